#include "scsi/trace.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "scsi/core.h"

enum { RING_EVENTS = 8192 };

struct trace_reader {
    struct trace_filter filter;
    uint64_t next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
/* Changed under lock. The ring exists while there are readers. */
static atomic_uint readers;
static struct trace_event *ring;
static uint64_t recorded;

struct trace_reader *trace_open(const struct trace_filter *filter)
{
    struct trace_reader *reader = malloc(sizeof *reader);
    if (!reader)
        return NULL;

    pthread_mutex_lock(&lock);
    if (!ring)
        ring = calloc(RING_EVENTS, sizeof *ring);
    bool opened = ring != NULL;
    *reader = (struct trace_reader){*filter, recorded};
    readers += opened;
    pthread_mutex_unlock(&lock);

    if (!opened) {
        free(reader);
        return NULL;
    }
    return reader;
}

void trace_close(struct trace_reader *reader)
{
    if (!reader)
        return;
    pthread_mutex_lock(&lock);
    if (--readers == 0) {
        free(ring);
        ring = NULL;
    }
    pthread_mutex_unlock(&lock);
    free(reader);
}

static bool device_matches(const char *wanted, const char *device)
{
    size_t length = strlen(wanted);
    return !length ||
           (!strncasecmp(wanted, device, length) && (!device[length] || device[length] == '/'));
}

static bool matches(const struct trace_filter *filter, const struct trace_event *event)
{
    if (filter->command[0] &&
        !(event->command && command_has_name(event->command, filter->command)))
        return false;
    return device_matches(filter->device, event->device) &&
           strcasestr(event->initiator, filter->initiator) &&
           !(filter->failures_only && event->status == STATUS_GOOD);
}

static bool take_event(struct trace_reader *reader, struct trace_event *event, uint64_t *dropped)
{
    pthread_mutex_lock(&lock);
    if (recorded - reader->next > RING_EVENTS) {
        /* Skipping to the middle makes one gap, not one before each line. */
        uint64_t resume = recorded - RING_EVENTS / 2;
        *dropped += resume - reader->next;
        reader->next = resume;
    }
    bool found = reader->next < recorded;
    if (found)
        *event = ring[reader->next++ % RING_EVENTS];
    pthread_mutex_unlock(&lock);
    return found;
}

bool trace_next(struct trace_reader *reader, struct trace_event *event, uint64_t *dropped)
{
    for (unsigned tries = 0; tries < RING_EVENTS && take_event(reader, event, dropped); tries++)
        if (matches(&reader->filter, event))
            return true;
    return false;
}

static void record(struct trace_event *event, const struct session *session)
{
    event->time_ms = clock_wall_ms();
    text_copy(event->initiator, sizeof event->initiator, session->settings.initiator.name);

    pthread_mutex_lock(&lock);
    if (ring)
        ring[recorded++ % RING_EVENTS] = *event;
    pthread_mutex_unlock(&lock);
}

void trace_arrival(struct task *task)
{
    task->arrival = readers ? clock_now() : 0;
}

void trace_task(const struct task *task)
{
    if (!readers)
        return;

    struct trace_event event = {
        .duration = task->arrival ? clock_now() - task->arrival : 0,
        .command = task->command,
        .status = task->drop_connection ? STATUS_TASK_ABORTED : task->status,
        .sense = task->sense,
        .bytes_in = task_in_length(task),
        .bytes_out = MIN(task->wanted_out, task->out_length),
    };
    memcpy(event.cdb, task->cdb, sizeof event.cdb);
    if (task->lu)
        text_copy(event.device, sizeof event.device, task->lu->name);
    else
        text_format(event.device, sizeof event.device, "lun %u",
                    (unsigned)(task->request.lun >> 48));
    record(&event, task->request.session);
}

void trace_management(const struct nexus *asker, enum management_function function)
{
    static const char *const names[] = {
        [MANAGE_ABORT_TASK] = "ABORT TASK",         [MANAGE_ABORT_TASK_SET] = "ABORT TASK SET",
        [MANAGE_CLEAR_TASK_SET] = "CLEAR TASK SET", [MANAGE_LU_RESET] = "LOGICAL UNIT RESET",
        [MANAGE_WARM_RESET] = "TARGET WARM RESET",  [MANAGE_COLD_RESET] = "TARGET COLD RESET",
    };
    struct trace_event event = {.management = names[function]};

    if (!readers)
        return;
    text_copy(event.device, sizeof event.device, asker->lu->name);
    record(&event, asker->session);
}
