/* REWIND, SPACE, LOCATE and READ POSITION. Each motion works out where it ends, then goes there. */
#include "base/bytes.h"
#include "tape/core.h"

enum { IMMEDIATE = 0x01 };

struct journey {
    struct cartridge *cartridge;
    unsigned partition;
    struct cartridge_position from, end; /* `end` is that of the data in `partition` */

    uint64_t to;
    enum sense stop;  /* what cut it short, if anything */
    uint64_t residue; /* and what was then left of a count */
};

int position_settle(struct drive *drive, struct cartridge_position *place)
{
    struct stream_position position = stream_position(drive->stream);

    int result = stream_locate(drive->stream, position.partition, position.object);
    /* Damage here must not keep the tape from moving away. It costs only the count of bytes. */
    if (result < 0 || cartridge_locate(drive->mount.cartridge, position.partition, position.object,
                                       place, NULL) < 0)
        *place = (struct cartridge_position){position.object, position.filemarks};
    return result;
}

enum sense end_of_data(struct drive *drive, struct task *task)
{
    if (stream_position(drive->stream).zone == ZONE_EARLY_WARNING)
        task->sense.flags = FLAG_END_OF_MEDIUM;
    return SENSE_END_OF_DATA;
}

static int begin_journey(struct drive *drive, unsigned partition, struct journey *journey)
{
    *journey = (struct journey){drive->mount.cartridge, partition};
    int result = position_settle(drive, &journey->from);
    journey->end = cartridge_end(journey->cartridge, partition);
    journey->to = journey->from.object;
    return result;
}

static int cut_short(struct journey *journey, uint64_t at, enum sense stop, uint64_t residue)
{
    journey->to = at;
    journey->stop = stop;
    journey->residue = residue;
    return 0;
}

static int find_filemark(const struct journey *journey, uint64_t number, uint64_t *object)
{
    struct cartridge_position place = {0};

    int result =
        cartridge_locate_filemark(journey->cartridge, journey->partition, number, &place, NULL);
    *object = place.object;
    return result;
}

static int plan_blocks_forward(struct journey *journey, uint64_t count)
{
    bool has_filemark = journey->from.filemarks < journey->end.filemarks;
    uint64_t limit = journey->end.object;

    int result = has_filemark ? find_filemark(journey, journey->from.filemarks, &limit) : 0;
    if (result < 0)
        return result;
    uint64_t room = limit - journey->from.object;
    if (count > room)
        return cut_short(journey, limit + has_filemark,
                         has_filemark ? SENSE_FILEMARK : SENSE_END_OF_DATA, count - room);
    journey->to += count;
    return 0;
}

static int plan_blocks_back(struct journey *journey, uint64_t count)
{
    bool has_filemark = journey->from.filemarks > 0;
    uint64_t limit = 0;

    int result = has_filemark ? find_filemark(journey, journey->from.filemarks - 1, &limit) : 0;
    if (result < 0)
        return result;
    uint64_t room = journey->from.object - limit - has_filemark;
    if (count > room)
        return cut_short(journey, limit,
                         has_filemark ? SENSE_FILEMARK : SENSE_BEGINNING_OF_PARTITION,
                         count - room);
    journey->to -= count;
    return 0;
}

/* To the beginning of a file, which is just past the filemark before it. */
static int plan_file(struct journey *journey, uint64_t file)
{
    if (file > journey->end.filemarks)
        return cut_short(journey, journey->end.object, SENSE_END_OF_DATA,
                         file - journey->end.filemarks);

    int result = file ? find_filemark(journey, file - 1, &journey->to) : 0;
    journey->to = file ? journey->to + 1 : 0;
    return result;
}

static int plan_filemarks_back(struct journey *journey, uint64_t count)
{
    if (count > journey->from.filemarks)
        return cut_short(journey, 0, SENSE_BEGINNING_OF_PARTITION, count - journey->from.filemarks);
    return find_filemark(journey, journey->from.filemarks - count, &journey->to);
}

/* `planned` is the result of planning it. */
static enum sense travel(struct drive *drive, struct task *task, const struct journey *journey,
                         int planned, bool immediate)
{
    bool changes_partition = journey->partition != stream_position(drive->stream).partition;
    struct cartridge_position place = {0};

    int result =
        planned < 0 ? planned : stream_locate(drive->stream, journey->partition, journey->to);
    if (result == 0)
        result = position_settle(drive, &place);
    if (result < 0) {
        enum sense sense = read_failure(drive, task, result);
        return sense == SENSE_READ_ERROR ? SENSE_POSITIONING_ERROR : sense;
    }

    drive->mount.overwrite = OVERWRITE_NOTHING;
    drive->mount.gave_programmable_warning = false;
    if (changes_partition)
        scenario_place_early_end(drive);
    enum drive_activity activity = journey->to ? ACTIVITY_LOCATING : ACTIVITY_REWINDING;
    uint64_t duration = timing_wind(drive, journey->from.bytes, place.bytes);
    if (timing_spend(drive, task, activity, duration, immediate))
        return SENSE_ABORTED;

    if (journey->stop == SENSE_END_OF_DATA)
        return end_of_data(drive, task);
    if (journey->stop)
        task->sense.flags = journey->stop == SENSE_FILEMARK ? FLAG_FILEMARK : FLAG_END_OF_MEDIUM;
    return journey->stop;
}

/* A host that has moved the tape knows where it is, and may write again. */
static enum sense lift_fence(struct drive *drive, enum sense outcome)
{
    enum sense_key key = sense_key(outcome);

    if (outcome != SENSE_ABORTED && (key == KEY_NO_SENSE || key == KEY_BLANK_CHECK))
        drive->mount.write_fence = SENSE_NONE;
    return outcome;
}

static enum sense rewind_to(struct drive *drive, struct task *task, unsigned partition,
                            bool immediate)
{
    struct journey journey;

    int result = begin_journey(drive, partition, &journey);
    journey.to = 0;
    return lift_fence(drive, travel(drive, task, &journey, result, immediate));
}

enum sense position_home(struct drive *drive, struct task *task, bool immediate)
{
    return rewind_to(drive, task, 0, immediate);
}

enum sense ssc_rewind(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    return rewind_to(drive, task, stream_position(drive->stream).partition,
                     task->cdb[1] & IMMEDIATE);
}

enum space_code { SPACE_BLOCKS = 0, SPACE_FILEMARKS = 1, SPACE_END_OF_DATA = 3 };

static int plan_space(struct journey *journey, enum space_code code, int64_t count)
{
    uint64_t distance = count < 0 ? -(uint64_t)count : (uint64_t)count;

    if (code == SPACE_END_OF_DATA)
        journey->to = journey->end.object;
    else if (count > 0)
        return code == SPACE_BLOCKS ? plan_blocks_forward(journey, distance)
                                    : plan_file(journey, journey->from.filemarks + distance);
    else if (count < 0)
        return (code == SPACE_BLOCKS ? plan_blocks_back : plan_filemarks_back)(journey, distance);
    return 0;
}

enum sense ssc_space(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    enum space_code code = task->cdb[1];
    int64_t count = task->command->cdb_length == 6 ? load_be_signed(task->cdb + 2, 3)
                                                   : load_be_signed(task->cdb + 4, 8);
    struct journey journey;

    if (code != SPACE_BLOCKS && code != SPACE_FILEMARKS && code != SPACE_END_OF_DATA)
        return refuse_cdb(task, 1, 3);
    int result = begin_journey(drive, stream_position(drive->stream).partition, &journey);
    if (result == 0)
        result = plan_space(&journey, code, count);
    if (journey.stop)
        task_set_information(task, (int64_t)journey.residue);

    enum sense outcome = travel(drive, task, &journey, result, false);
    bool has_positioned = journey.to != journey.from.object || code == SPACE_END_OF_DATA ||
                          journey.stop == SENSE_END_OF_DATA;
    return has_positioned ? lift_fence(drive, outcome) : outcome;
}

enum destination { TO_OBJECT = 0, TO_FILE = 1, TO_END_OF_DATA = 3 };

static int plan_locate(struct journey *journey, enum destination type, uint64_t number)
{
    if (type == TO_FILE)
        return plan_file(journey, number);
    if (type == TO_OBJECT && number > journey->end.object)
        return cut_short(journey, journey->end.object, SENSE_END_OF_DATA, 0);
    journey->to = type == TO_OBJECT ? number : journey->end.object;
    return 0;
}

enum sense ssc_locate(struct task *task)
{
    enum { CHANGE_PARTITION = 0x02 };
    struct drive *drive = drive_of(task->lu);
    const uint8_t *cdb = task->cdb;
    bool is_long = task->command->cdb_length == 16;
    enum destination type = is_long ? cdb[1] >> 3 : TO_OBJECT;
    unsigned partition_at = is_long ? 3 : 8;
    unsigned partition =
        cdb[1] & CHANGE_PARTITION ? cdb[partition_at] : stream_position(drive->stream).partition;
    struct journey journey;

    if (type != TO_OBJECT && type != TO_FILE && type != TO_END_OF_DATA)
        return refuse_cdb(task, 1, 5);
    if (partition >= mount_layout(drive).count)
        return refuse_cdb(task, partition_at, WHOLE_BYTE);

    int result = begin_journey(drive, partition, &journey);
    if (result == 0)
        result = plan_locate(&journey, type, is_long ? load_be64(cdb + 4) : load_be32(cdb + 3));
    return lift_fence(drive, travel(drive, task, &journey, result, cdb[1] & IMMEDIATE));
}

static unsigned position_flags(const struct drive *drive, const struct stream_position *position)
{
    enum { AT_BEGINNING = 0x80, PAST_EARLY_WARNING = 0x40, PAST_PROGRAMMABLE_WARNING = 0x01 };

    return (position->object == 0 ? AT_BEGINNING : 0) |
           (position->zone == ZONE_EARLY_WARNING ? PAST_EARLY_WARNING : 0) |
           (position->zone != ZONE_BODY && drive->modes.warns_early ? PAST_PROGRAMMABLE_WARNING
                                                                    : 0);
}

enum { BUFFERED_OBJECTS_MAX = 0xffffff };

static void put_short_form(struct writer *reply, unsigned flags,
                           const struct stream_position *position)
{
    enum { OBJECTS_UNKNOWN = 0x20, BYTES_UNKNOWN = 0x10, OVERFLOWED = 0x02 };

    put_byte(reply, flags |
                        (position->buffered_objects > BUFFERED_OBJECTS_MAX ? OBJECTS_UNKNOWN : 0) |
                        (position->buffered_bytes > UINT32_MAX ? BYTES_UNKNOWN : 0) |
                        (position->object > UINT32_MAX ? OVERFLOWED : 0));
    put_byte(reply, position->partition);
    put_zeros(reply, 2);
    put_be(reply, 4, position->object);
    put_be(reply, 4, position->object - position->buffered_objects);
    put_be(reply, 4, MIN(position->buffered_objects, BUFFERED_OBJECTS_MAX));
    put_be(reply, 4, position->buffered_bytes);
}

static void put_long_form(struct writer *reply, unsigned flags,
                          const struct stream_position *position)
{
    put_byte(reply, flags);
    put_zeros(reply, 3);
    put_be(reply, 4, position->partition);
    put_be(reply, 8, position->object);
    put_be(reply, 8, position->filemarks);
    put_zeros(reply, 8);
}

static void put_extended_form(struct writer *reply, unsigned flags,
                              const struct stream_position *position)
{
    put_byte(reply, flags);
    put_byte(reply, position->partition);
    struct length_field length = begin_length(reply, 2);
    put_be(reply, 4, MIN(position->buffered_objects, BUFFERED_OBJECTS_MAX));
    put_be(reply, 8, position->object);
    put_be(reply, 8, position->object - position->buffered_objects);
    put_be(reply, 8, position->buffered_bytes);
    end_length(reply, length);
}

enum sense ssc_read_position(struct task *task)
{
    enum { LONG_FORM = 0x06, EXTENDED_FORM = 0x08 };
    struct drive *drive = drive_of(task->lu);
    struct stream_position position = stream_position(drive->stream);
    unsigned flags = position_flags(drive, &position);

    if (command_action(task->command) == LONG_FORM)
        put_long_form(&task->reply, flags, &position);
    else if (command_action(task->command) == EXTENDED_FORM)
        put_extended_form(&task->reply, flags, &position);
    else
        put_short_form(&task->reply, flags, &position);
    return SENSE_NONE;
}
