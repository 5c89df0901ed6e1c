#include "iscsi/negotiation.h"

#include <string.h>

enum {
    SMALLEST_LENGTH = 512,
    LARGEST_LENGTH = 0xffffff,
    /* The largest that keeps every burst a whole number of pages. */
    BURST_LIMIT = 0xfff000,
    /* Every queued command may bring this much, so it bounds a session's memory. */
    FIRST_BURST_LIMIT = 256 * KIB,
    R2T_LIMIT = 16,
    LONGEST_WAIT = 3600,
    NOT_KEPT = PARAMETER_COUNT
};

enum result_function {
    FIRST_KNOWN, /* of a list */
    BOTH,
    EITHER,
    LOWER,
    HIGHER,
    DECLARED,
    OBSOLETE,
};

struct key_rule {
    const char *name;
    unsigned parameter;
    enum result_function function;
    bool needs_target; /* irrelevant to discovery */
    uint32_t ours, initial, lowest, highest;
    const char *choices[2];
};

/* clang-format off */
static const struct key_rule rules[] = {
    {"HeaderDigest", HEADER_DIGEST, FIRST_KNOWN, .choices = {"None", "CRC32C"}},
    {"DataDigest", DATA_DIGEST, FIRST_KNOWN, .choices = {"None", "CRC32C"}},
    {"MaxRecvDataSegmentLength", HOST_SEGMENT_LIMIT, DECLARED, false,
     0, DEFAULT_SEGMENT_LIMIT, SMALLEST_LENGTH, LARGEST_LENGTH},
    {"MaxBurstLength", MAX_BURST, LOWER, true,
     BURST_LIMIT, 256 * KIB, SMALLEST_LENGTH, LARGEST_LENGTH},
    {"FirstBurstLength", FIRST_BURST, LOWER, true,
     FIRST_BURST_LIMIT, 64 * KIB, SMALLEST_LENGTH, LARGEST_LENGTH},
    {"ImmediateData", IMMEDIATE_DATA, BOTH, true, true, true},
    {"InitialR2T", INITIAL_R2T, EITHER, true, true, true},
    {"MaxOutstandingR2T", MAX_OUTSTANDING_R2T, LOWER, true, R2T_LIMIT, 1, 1, UINT16_MAX},
    {"MaxConnections", NOT_KEPT, LOWER, true, 1, .lowest = 1, UINT16_MAX},
    {"DataPDUInOrder", NOT_KEPT, EITHER, true, true},
    {"DataSequenceInOrder", NOT_KEPT, EITHER, true, true},
    {"DefaultTime2Wait", NOT_KEPT, HIGHER, .highest = LONGEST_WAIT},
    {"DefaultTime2Retain", NOT_KEPT, LOWER, .highest = LONGEST_WAIT},
    {"ErrorRecoveryLevel", NOT_KEPT, LOWER, .highest = 2},
    {"iSCSIProtocolLevel", NOT_KEPT, LOWER, true, 1, .highest = 31},
    {"TaskReporting", NOT_KEPT, FIRST_KNOWN, true, .choices = {"RFC3720"}},
    {"RDMAExtensions", NOT_KEPT, BOTH},
    {"IFMarker", NOT_KEPT, BOTH},
    {"OFMarker", NOT_KEPT, BOTH},
    {"IFMarkInt", NOT_KEPT, OBSOLETE},
    {"OFMarkInt", NOT_KEPT, OBSOLETE},
};
/* clang-format on */

static const char *const booleans[] = {"No", "Yes"};

void negotiation_init(struct negotiation *negotiation)
{
    *negotiation = (struct negotiation){0};
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (rules[i].parameter != NOT_KEPT)
            negotiation->value[rules[i].parameter] = rules[i].initial;
}

static uint32_t our_value(const struct negotiation *negotiation, const struct key_rule *rule)
{
    if (rule->parameter == FIRST_BURST)
        return MIN(rule->ours, negotiation->value[MAX_BURST]);
    /*
     * A whole first burst fits in the command's own PDU, so with immediate data unsolicited
     * Data-Out gains nothing; and Yes to both is what Windows is known to work with.
     */
    if (rule->parameter == INITIAL_R2T)
        return negotiation->value[IMMEDIATE_DATA];
    return rule->ours;
}

static bool is_boolean(const struct key_rule *rule)
{
    return rule->function == BOTH || rule->function == EITHER;
}

static bool parse_offer(const struct key_rule *rule, const char *text, uint32_t *value)
{
    if (is_boolean(rule)) {
        *value = !strcmp(text, booleans[true]);
        return !strcmp(text, booleans[*value]);
    }
    if (rule->function == FIRST_KNOWN) {
        int choice = value_choose(text, rule->choices, COUNT_OF(rule->choices));
        *value = (uint32_t)choice;
        return choice >= 0;
    }
    return rule->function != OBSOLETE && value_to_number(text, value) && *value >= rule->lowest &&
           *value <= rule->highest;
}

/* False for a declaration that makes no sense, since there is no way to answer one. */
static bool answer(struct negotiation *negotiation, const struct key_rule *rule, const char *text,
                   struct key_text *reply)
{
    uint32_t value, ours = our_value(negotiation, rule);

    if (!parse_offer(rule, text, &value)) {
        key_text_add(reply, rule->name, "Reject");
        return rule->function != DECLARED;
    }
    if (rule->function == LOWER || rule->function == BOTH)
        value = MIN(value, ours);
    if (rule->function == HIGHER || rule->function == EITHER)
        value = MAX(value, ours);
    if (rule->parameter != NOT_KEPT)
        negotiation->value[rule->parameter] = value;

    if (is_boolean(rule))
        key_text_add(reply, rule->name, "%s", booleans[value != 0]);
    else if (rule->function == FIRST_KNOWN)
        key_text_add(reply, rule->name, "%s", rule->choices[value]);
    else if (rule->function != DECLARED)
        key_text_add(reply, rule->name, "%u", value);
    return true;
}

const char *negotiate(struct negotiation *negotiation, enum occasion occasion, struct keys *keys,
                      struct key_text *reply)
{
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        const struct key_rule *rule = &rules[i];
        const char *text = keys_take(keys, rule->name);
        bool is_settled_once = rule->function != DECLARED;
        if (!text || value_is_refusal(text))
            continue;

        if (is_settled_once && occasion == AFTER_LOGIN)
            key_text_add(reply, rule->name, "Reject");
        else if (rule->needs_target && occasion == IN_DISCOVERY_LOGIN)
            key_text_add(reply, rule->name, "Irrelevant");
        else if ((is_settled_once && negotiation->offered >> i & 1) ||
                 !answer(negotiation, rule, text, reply))
            return rule->name;
        negotiation->offered |= 1U << i;
    }
    return NULL;
}
