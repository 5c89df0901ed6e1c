/* The login phase (RFC 7143, section 6.3). Each request is judged by the offer of that moment. */
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "iscsi/connection.h"

enum stage {
    STAGE_SECURITY = 0,
    STAGE_OPERATIONAL = 1,
    STAGE_FULL_FEATURE = 3,
};

/* Class and detail. */
enum login_status {
    LOGIN_SUCCESS = 0x0000,
    LOGIN_INITIATOR_ERROR = 0x0200,
    LOGIN_NOT_AUTHENTICATED = 0x0201,
    LOGIN_NOT_AUTHORIZED = 0x0202,
    LOGIN_NO_SUCH_TARGET = 0x0203,
    LOGIN_UNSUPPORTED_VERSION = 0x0205,
    LOGIN_TOO_MANY_CONNECTIONS = 0x0206,
    LOGIN_MISSING_PARAMETER = 0x0207,
    LOGIN_UNSUPPORTED_SESSION_TYPE = 0x0209,
    LOGIN_NO_SUCH_SESSION = 0x020a,
    LOGIN_INVALID_REQUEST = 0x020b,
    LOGIN_OUT_OF_RESOURCES = 0x0302,
};

enum { ISID_LENGTH = 6 };

static unsigned current_stage(const uint8_t *header)
{
    return header[AT_FLAGS] >> 2 & 3;
}

static unsigned next_stage(const uint8_t *header)
{
    return header[AT_FLAGS] & 3;
}

/* Answers the request that came last. */
static void respond(struct connection *connection, unsigned flags, enum login_status status,
                    size_t length)
{
    struct key_text *text = &connection->dialogue.reply;
    uint8_t reply[HEADER_LENGTH] = {0};

    pdu_start(reply, PDU_LOGIN_RESPONSE, flags, pdu_get(connection->input.header, AT_TASK_TAG));
    store_be(reply + AT_ISID, ISID_LENGTH, connection->initiator.isid);
    store_be(reply + AT_TSIH, 2, connection->tsih);
    store_be(reply + AT_LOGIN_STATUS, 2, status);
    output_copy(connection, reply, length ? text->data + text->sent : NULL, length);
    text->sent += length;
    if (text->sent == text->length)
        key_text_clear(text);
}

/* Returns false, for `return refuse(...)`. */
static bool refuse(struct connection *connection, enum login_status status, const char *reason)
{
    roster_count(connection->roster, &connection->roster->totals.logins_refused);
    connection_log(connection, LOG_LEVEL_WARNING, "login refused", reason);
    respond(connection, 0, status, 0);
    connection_end(connection, NULL);
    return false;
}

void login_refuse_pdu(struct connection *connection, const char *reason)
{
    bool is_login = pdu_opcode(connection->input.header) == PDU_LOGIN;
    refuse(connection, is_login ? LOGIN_INITIATOR_ERROR : LOGIN_INVALID_REQUEST, reason);
}

static void begin(struct connection *connection, const uint8_t *header)
{
    connection->login.has_begun = true;
    connection->login.stage = current_stage(header);
    connection->initiator.isid = load_be(header + AT_ISID, ISID_LENGTH);
    connection->tsih = load_be16(header + AT_TSIH);
    connection->cid = load_be16(header + AT_CID);
    connection->window.expected = pdu_get(header, AT_CMD_SN);
    connection->output.stat_sn = pdu_get(header, AT_EXP_STAT_SN);
}

static bool check_header(struct connection *connection, const uint8_t *header)
{
    unsigned stage = current_stage(header), next = next_stage(header);
    bool goes_onward = next > stage && (next == STAGE_OPERATIONAL || next == STAGE_FULL_FEATURE);

    if (header[AT_LOWEST_VERSION] != 0)
        return refuse(connection, LOGIN_UNSUPPORTED_VERSION, "its iSCSI version is not 0");
    if (load_be(header + AT_ISID, ISID_LENGTH) != connection->initiator.isid ||
        load_be16(header + AT_TSIH) != connection->tsih)
        return refuse(connection, LOGIN_INITIATOR_ERROR, "it changed its ISID or TSIH");
    if (stage != connection->login.stage || stage > STAGE_OPERATIONAL ||
        (header[AT_FLAGS] & PDU_TRANSIT && (!goes_onward || header[AT_FLAGS] & PDU_CONTINUES)))
        return refuse(connection, LOGIN_INITIATOR_ERROR, "its login stages are out of order");
    return true;
}

/* Real hosts stray from the standard's forms, so any name will do that can be kept and shown. */
static bool take_name(char name[ISCSI_NAME_SIZE], const char *value)
{
    for (const char *next = value; *next; next++)
        if ((unsigned char)*next <= ' ')
            return false;
    return text_copy(name, ISCSI_NAME_SIZE, value);
}

/* Some hosts say who they are in each stage. */
static bool identify(struct connection *connection, struct keys *keys)
{
    struct login *login = &connection->login;
    const char *initiator = keys_take(keys, "InitiatorName");
    const char *target = keys_take(keys, "TargetName"), *type = keys_take(keys, "SessionType");
    bool is_discovery = type ? !strcmp(type, "Discovery") : login->is_discovery;

    keys_take(keys, "InitiatorAlias");
    if (is_discovery)
        target = NULL;
    if (login->is_identified) {
        if ((initiator && strcasecmp(initiator, connection->initiator.name) != 0) ||
            (target && strcasecmp(target, login->target_name) != 0) ||
            is_discovery != login->is_discovery)
            return refuse(connection, LOGIN_INITIATOR_ERROR, "it changed a name during login");
        return true;
    }

    if (!initiator || !initiator[0])
        return refuse(connection, LOGIN_MISSING_PARAMETER, "it gave no InitiatorName");
    if (!take_name(connection->initiator.name, initiator) ||
        (target && !take_name(login->target_name, target)))
        return refuse(connection, LOGIN_INITIATOR_ERROR, "a name is malformed or too long");
    if (type && !is_discovery && strcmp(type, "Normal") != 0)
        return refuse(connection, LOGIN_UNSUPPORTED_SESSION_TYPE, "its SessionType is unknown");
    if (!is_discovery && !target)
        return refuse(connection, LOGIN_MISSING_PARAMETER, "it gave no TargetName");

    login->is_identified = true;
    login->is_discovery = is_discovery;
    if (!is_discovery)
        key_text_add(&connection->dialogue.reply, "TargetPortalGroupTag", "%d", TARGET_PORT_GROUP);
    return true;
}

/* Returns the rules that apply, or null when the host has been refused. */
static const struct admission *find_target(struct connection *connection, const struct offer *offer)
{
    const struct admission *admission = &offer->discovery;

    if (!connection->login.is_discovery) {
        const struct offered_target *offered = offer_find(offer, connection->login.target_name);
        if (!offered || (connection->target && connection->target != offered->target)) {
            refuse(connection, LOGIN_NO_SUCH_TARGET, "there is no such target");
            return NULL;
        }
        if (!connection->target)
            target_hold(offered->target);
        connection->target = offered->target;
        admission = &offered->admission;
    }
    if (admission_allows(admission, connection->initiator.name, &connection->peer))
        return admission;
    refuse(connection, LOGIN_NOT_AUTHORIZED, "neither its name nor its address is in 'allow'");
    return NULL;
}

static bool authenticate(struct connection *connection, const struct admission *admission,
                         struct keys *keys)
{
    struct login *login = &connection->login;
    bool is_leaving = connection->input.header[AT_FLAGS] & PDU_TRANSIT;
    struct error error;

    if (login->stage == STAGE_SECURITY) {
        if (chap_answer(&login->chap, admission, keys, &connection->dialogue.reply, &error) < 0)
            return refuse(connection, LOGIN_NOT_AUTHENTICATED, error.text);
        if (!is_leaving || chap_is_under_way(&login->chap))
            return true;
    }
    if (admission->user_count && !login->chap.user[0])
        return refuse(connection, LOGIN_NOT_AUTHENTICATED,
                      "CHAP is required, and the host does not offer it");
    return true;
}

static bool settle_parameters(struct connection *connection, struct keys *keys)
{
    struct login *login = &connection->login;
    struct key_text *reply = &connection->dialogue.reply;
    enum occasion occasion = login->is_discovery ? IN_DISCOVERY_LOGIN : IN_LOGIN;
    const char *key = negotiate(&connection->negotiation, occasion, keys, reply);

    if (key) {
        char reason[80];
        text_format(reason, sizeof reason, "its %s is wrong or repeated", key);
        return refuse(connection, LOGIN_INITIATOR_ERROR, reason);
    }
    if (login->stage == STAGE_OPERATIONAL && !login->has_declared) {
        key_text_add(reply, "MaxRecvDataSegmentLength", "%zu", own_segment_limit(connection));
        login->has_declared = true;
    }
    keys_answer_rest(keys, reply);
    return !reply->lacks_memory || refuse(connection, LOGIN_OUT_OF_RESOURCES, "out of memory");
}

static bool answer_keys(struct connection *connection)
{
    struct keys keys;
    const char *fault = keys_parse(&connection->dialogue.request, &keys);
    if (fault)
        return refuse(connection, LOGIN_INITIATOR_ERROR, fault);
    if (!identify(connection, &keys))
        return false;

    struct offer *offer = roster_hold_offer(connection->roster);
    const struct admission *admission = find_target(connection, offer);
    bool accepted = admission && authenticate(connection, admission, &keys) &&
                    settle_parameters(connection, &keys);
    offer_release(offer);
    key_text_clear(&connection->dialogue.request);
    return accepted;
}

static void disconnect(void *connection)
{
    connection_ask_to_end(connection, "the target was reset, or its port was turned off");
}

static bool open_session(struct connection *connection)
{
    const char *user = connection->login.chap.user;
    char event[sizeof "logged in as CHAP user " + CHAP_TEXT_SIZE];

    connection->session =
        session_open(connection->target,
                     &(struct session_settings){connection->initiator, disconnect, connection});
    if (!connection->session)
        return refuse(connection, LOGIN_OUT_OF_RESOURCES, "out of memory");
    text_format(event, sizeof event, "logged in%s%s", user[0] ? " as CHAP user " : "", user);
    connection_log(connection, LOG_LEVEL_INFO, event, NULL);
    return true;
}

/* False when it was refused or postponed. */
static bool enter(struct connection *connection)
{
    switch (roster_enter(connection->roster, connection)) {
    case ENTRY_FORBIDDEN:
        return refuse(connection, LOGIN_NOT_AUTHORIZED, "the configuration does not admit it");
    case ENTRY_NO_SUCH_SESSION:
        return refuse(connection, LOGIN_NO_SUCH_SESSION, "it asks to continue a former session");
    case ENTRY_SESSION_IS_FULL:
        return refuse(connection, LOGIN_TOO_MANY_CONNECTIONS, "a session has just one connection");
    case ENTRY_POSTPONED:
        connection->login.is_postponed = true;
        return false;
    case ENTRY_GRANTED:
        break;
    }
    if (connection->target && !open_session(connection))
        return false;
    connection->phase = PHASE_SERVING;
    return true;
}

/* Sends the next piece of the reply, and with the last moves on if the host wants to. */
static void send_reply(struct connection *connection)
{
    const uint8_t *header = connection->input.header;
    const struct key_text *reply = &connection->dialogue.reply;
    size_t length = key_text_next_piece(reply, DEFAULT_SEGMENT_LIMIT);
    unsigned flags = current_stage(header) << 2;

    if (reply->sent + length < reply->length) {
        flags |= PDU_CONTINUES;
    } else if (header[AT_FLAGS] & PDU_TRANSIT && !chap_is_under_way(&connection->login.chap)) {
        if (next_stage(header) == STAGE_FULL_FEATURE && !enter(connection))
            return;
        flags |= PDU_TRANSIT | next_stage(header);
        connection->login.stage = next_stage(header);
    }
    respond(connection, flags, LOGIN_SUCCESS, length);
}

void login_resume(struct connection *connection)
{
    connection->login.is_postponed = false;
    send_reply(connection);
}

void take_login_request(struct connection *connection, const uint8_t *header)
{
    struct dialogue *dialogue = &connection->dialogue;
    bool is_replying = dialogue->reply.length > 0, continues = header[AT_FLAGS] & PDU_CONTINUES;

    if (!connection->login.has_begun)
        begin(connection, header);
    if (!check_header(connection, header))
        return;

    if (is_replying && (connection->payload_length || continues))
        refuse(connection, LOGIN_INITIATOR_ERROR, "it sent keys before our reply was over");
    else if (!key_text_gather(&dialogue->request, connection->payload, connection->payload_length))
        refuse(connection, LOGIN_INITIATOR_ERROR, "its login text is too long");
    else if (continues)
        respond(connection, current_stage(header) << 2, LOGIN_SUCCESS, 0);
    else if (is_replying || answer_keys(connection))
        send_reply(connection);
}
