#include "tests/support/host.h"

static void free_answer(void *host)
{
    free(((struct host *)host)->answer.data);
}

void host_init(struct host *host, unsigned lun,
               void (*carry)(struct host *, unsigned, const struct exchange *, struct answer *))
{
    *host = (struct host){host, lun, carry};
    at_test_end(free_answer, host);
}

struct host *host_at(struct host *host, unsigned lun)
{
    struct host *view = test_alloc(sizeof *view);
    host_init(view, lun, host->carry);
    view->session = host->session;
    return view;
}

struct answer *host_blank_answer(struct host *host, size_t in_length)
{
    uint8_t *data = host->answer.data;
    if (in_length >= host->room) {
        free(data);
        host->room = in_length + 1;
        data = calloc(1, host->room);
        if (!data)
            abort();
    }
    host->answer = (struct answer){.data = data};
    return &host->answer;
}

const struct answer *host_send(struct host *host, const struct exchange *exchange)
{
    host->carry(host->session, host->lun, exchange, host_blank_answer(host, exchange->in_length));
    return &host->answer;
}

struct host *host_settle(struct host *host)
{
    for (int tries = 0; answer_code(send_command(host, TEST_UNIT_READY)) >> 16 == 0x06; tries++)
        ck_assert_msg(tries < 20, "unit attentions without end");
    return host;
}

unsigned answer_code(const struct answer *answer)
{
    return (answer->sense[2] & 0x0fU) << 16 | load_be16(answer->sense + 12);
}

int32_t answer_information(const struct answer *answer)
{
    if (!(answer->sense[0] & 0x80))
        ck_abort_msg("VALID is not set");
    return (int32_t)load_be32(answer->sense + 3);
}

const struct answer *check_outcome(const char *file, int line, const struct answer *answer,
                                   unsigned status, unsigned code)
{
    if (answer->status != status || answer_code(answer) != code)
        fail_at(file, line, "status %02xh with sense %06x, not %02xh with %06x", answer->status,
                answer_code(answer), status, code);
    return answer;
}

const struct answer *check_reply(const char *file, int line, const struct answer *answer,
                                 const void *bytes, size_t length)
{
    check_outcome(file, line, answer, 0x00, 0);
    check_bytes(file, line, answer->data, bytes, MIN(length, answer->length));
    if (answer->length != length)
        fail_at(file, line, "%zu bytes came, not %zu", answer->length, length);
    return answer;
}

void check_pointer(const char *file, int line, const struct answer *answer, bool in_cdb,
                   unsigned byte, int bit)
{
    unsigned expected = (0x80U | (in_cdb ? 0x40 : 0) | (bit < 0 ? 0 : 0x08 | bit)) << 16 | byte;
    if (load_be24(answer->sense + 15) != expected)
        fail_at(file, line, "the field pointer is %06x, not %06x", load_be24(answer->sense + 15),
                expected);
}
