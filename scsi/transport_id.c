#include "scsi/transport_id.h"

#include <inttypes.h>

enum { ISCSI_NAME = 0x05, ISCSI_PORT = 0x45, LEAST_LENGTH = 20, TEXT_SIZE = ISCSI_NAME_SIZE + 24 };

static const char separator[] = ",i,0x";

void put_transport_id(struct writer *writer, const struct initiator *initiator)
{
    char text[TEXT_SIZE];
    text_format(text, sizeof text, "%s%s%012" PRIx64, initiator->name, separator, initiator->isid);
    size_t length = strlen(text), padded = MAX(length + 4 - length % 4, LEAST_LENGTH);

    put_byte(writer, ISCSI_PORT);
    put_byte(writer, 0);
    put_be(writer, 2, padded);
    put_bytes(writer, text, length);
    put_zeros(writer, padded - length);
}

bool take_transport_id(struct reader *reader, struct initiator *initiator, bool *names_port)
{
    char text[TEXT_SIZE];
    uint64_t format = take_be(reader, 2) >> 8;
    size_t length = take_be(reader, 2);

    take_text(reader, length, text, sizeof text);
    if (reader->overrun || (format != ISCSI_NAME && format != ISCSI_PORT))
        return false;

    *initiator = (struct initiator){0};
    *names_port = format == ISCSI_PORT;
    if (*names_port) {
        char *isid = strcasestr(text, separator);
        if (!isid ||
            !parse_number(isid + strlen(separator), 16, UINT64_MAX >> 16, &initiator->isid))
            return false;
        *isid = '\0';
    }
    return text[0] && text_copy(initiator->name, sizeof initiator->name, text);
}
