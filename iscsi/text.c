/* Text requests after login, and above all SendTargets (RFC 7143, appendix C). */
#include <string.h>
#include <strings.h>

#include "iscsi/connection.h"

enum { CONTINUATION_TAG = 1 };

/* Makes a portal's address one that this host can use. False when there is none that we know. */
static bool make_reachable(struct address *portal, const struct address *reached)
{
    if (address_is_wildcard(portal)) {
        if (portal->any.sa_family != reached->any.sa_family)
            return false;
        uint16_t port = address_port(portal);
        *portal = *reached;
        address_set_port(portal, port);
    }
    return !address_is_loopback(portal) || address_is_loopback(reached);
}

static void add_address(struct key_text *reply, const struct address *portal)
{
    key_text_add(reply, "TargetAddress", "%s,%d", format_address(portal).text, TARGET_PORT_GROUP);
}

/* The portal that the host is using comes first. */
static void add_target(struct connection *connection, const struct target *target)
{
    const struct address *reached = &connection->local;
    struct key_text *reply = &connection->dialogue.reply;

    key_text_add(reply, "TargetName", "%s", target_name(target));
    add_address(reply, reached);
    for (size_t i = 0; i < connection->roster->address_count; i++) {
        struct address portal = connection->roster->addresses[i];
        if (make_reachable(&portal, reached) && !(address_same_host(&portal, reached) &&
                                                  address_port(&portal) == address_port(reached)))
            add_address(reply, &portal);
    }
}

/* A session with a target is told of that one alone. */
static void send_targets(struct connection *connection, const char *wanted)
{
    bool wants_all = !strcmp(wanted, "All");

    if (connection->target ? wants_all : !wanted[0]) {
        key_text_add(&connection->dialogue.reply, "SendTargets", "Reject");
        return;
    }
    struct offer *offer = roster_hold_offer(connection->roster);
    for (size_t i = 0; i < offer->count; i++) {
        const struct offered_target *each = &offer->targets[i];
        if ((wants_all || !wanted[0] || !strcasecmp(wanted, target_name(each->target))) &&
            (!connection->target || connection->target == each->target) &&
            admission_allows(&each->admission, connection->initiator.name, &connection->peer))
            add_target(connection, each->target);
    }
    offer_release(offer);
}

/* Returns what is wrong, or null. */
static const char *answer_keys(struct connection *connection, struct dialogue *dialogue)
{
    struct keys keys;
    const char *fault = keys_parse(&dialogue->request, &keys);
    if (fault)
        return fault;
    if (negotiate(&connection->negotiation, AFTER_LOGIN, &keys, &dialogue->reply))
        return "a text request declares a wrong length";

    const char *wanted = keys_take(&keys, "SendTargets");
    if (wanted)
        send_targets(connection, wanted);
    keys_take(&keys, "InitiatorAlias");
    keys_answer_rest(&keys, &dialogue->reply);
    key_text_clear(&dialogue->request);
    return dialogue->reply.lacks_memory ? "out of memory" : NULL;
}

static const char *take_text(struct connection *connection, const uint8_t *header)
{
    struct dialogue *dialogue = &connection->dialogue;
    uint32_t transfer_tag = pdu_get(header, AT_TRANSFER_TAG), tag = pdu_get(header, AT_TASK_TAG);
    bool continues = header[AT_FLAGS] & PDU_CONTINUES;

    if (transfer_tag == NO_TAG)
        dialogue_clear(dialogue);
    else if (transfer_tag != CONTINUATION_TAG || tag != connection->dialogue_tag)
        return "a text request continues nothing";
    connection->dialogue_tag = tag;

    if (continues && header[AT_FLAGS] & PDU_FINAL)
        return "a text request is both final and continued";
    /* While a reply is under way, a request only calls for more of it. */
    if (dialogue->reply.length)
        return NULL;
    if (!key_text_gather(&dialogue->request, connection->payload, connection->payload_length))
        return "a text request is too long";
    return continues ? NULL : answer_keys(connection, dialogue);
}

void take_text_request(struct connection *connection, const uint8_t *header)
{
    struct key_text *text = &connection->dialogue.reply;
    const char *fault = take_text(connection, header);
    if (fault) {
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, fault);
        return;
    }

    size_t length = key_text_next_piece(text, agreed(connection, HOST_SEGMENT_LIMIT));
    bool has_more = text->sent + length < text->length;
    unsigned flags = has_more ? PDU_CONTINUES : header[AT_FLAGS] & PDU_FINAL;
    uint8_t reply[HEADER_LENGTH] = {0};

    pdu_start(reply, PDU_TEXT_RESPONSE, flags, connection->dialogue_tag);
    pdu_set(reply, AT_TRANSFER_TAG, flags & PDU_FINAL ? NO_TAG : CONTINUATION_TAG);
    output_copy(connection, reply, length ? text->data + text->sent : NULL, length);
    text->sent += length;
    if (!has_more)
        key_text_clear(text);
}
