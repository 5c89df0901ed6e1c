#include "media/image/reader.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

const char *image_format_name(enum image_format format)
{
    static const char *const names[] = {
        [IMAGE_SIMH] = "SIMH",
        [IMAGE_AWS] = "AWSTAPE",
        [IMAGE_TGT] = "tgt",
        [IMAGE_MHVTL] = "mhVTL",
    };
    return names[format];
}

int input_begin(struct input *input, int fd, const char *name, struct error *error)
{
    int64_t size = file_size(fd);
    if (size == -EINVAL)
        return failure(error, EINVAL, "%s is not a regular file: save it to one first", name);
    if (size < 0)
        return failure_errno(error, (int)size, "cannot read %s", name);
    input->fd = fd;
    input->size = (uint64_t)size;
    input->window_length = 0;
    text_copy(input->name, sizeof input->name, name);
    return 0;
}

static bool window_holds(const struct input *input, uint64_t offset, size_t length)
{
    return offset >= input->window_offset &&
           offset + length <= input->window_offset + input->window_length;
}

static ssize_t read_through_window(struct input *input, uint64_t offset, void *to, size_t length)
{
    if (!window_holds(input, offset, length)) {
        if (length > INPUT_WINDOW / 2)
            return file_read_at(input->fd, to, length, offset);
        ssize_t got = file_read_at(input->fd, input->window, INPUT_WINDOW, offset);
        input->window_offset = offset;
        input->window_length = (size_t)MAX(got, 0);
        if (got < (ssize_t)length)
            return got;
    }
    memcpy(to, input->window + (offset - input->window_offset), length);
    return (ssize_t)length;
}

int input_read(struct input *input, uint64_t offset, void *to, size_t length, struct error *error)
{
    ssize_t got = offset > input->size ? 0 : read_through_window(input, offset, to, length);
    if (got < 0)
        return failure_errno(error, (int)got, "cannot read %s at offset %" PRIu64, input->name,
                             offset);
    if ((size_t)got < length)
        return failure(error, EBADMSG,
                       "%s is truncated: it ends at offset %" PRIu64
                       ", but %zu bytes are due at offset %" PRIu64,
                       input->name, input->size, length, offset);
    return 0;
}

int input_malformed(const struct input *input, uint64_t offset, struct error *error,
                    const char *format, ...)
{
    char cause[sizeof(struct error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    return failure(error, EBADMSG, "%s is malformed at offset %" PRIu64 ": %s", input->name, offset,
                   cause);
}

int image_read_block(struct image_reader *reader, uint64_t header, uint64_t offset, uint64_t length,
                     struct error *error)
{
    if (length == 0 || length > RECORD_BLOCK_MAX)
        return malformed(&reader->data, header, error, "a block cannot have %" PRIu64 " bytes",
                         length);
    reader->length = (uint32_t)length;
    return input_read(&reader->data, offset, reader->block, length, error);
}

void image_warn(struct image_report *report, const char *format, ...)
{
    if (report->warning_count == IMAGE_WARNINGS_MAX)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(report->warnings[report->warning_count++], sizeof report->warnings[0], format,
              arguments);
    va_end(arguments);
}
