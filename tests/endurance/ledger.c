#include "tests/endurance/ledger.h"

#include <string.h>

#include "base/prng.h"

void ledger_init(struct ledger *ledger)
{
    *ledger = (struct ledger){.promised.partitions = 1, .sent.partitions = 1};
}

void ledger_cut(struct ledger *ledger, unsigned partition, unsigned position)
{
    ledger->sent.count[partition] = position;
    ledger->kept[partition] = MIN(ledger->kept[partition], position);
}

void ledger_write(struct ledger *ledger, unsigned partition, unsigned position,
                  struct object object)
{
    ledger_cut(ledger, partition, position);
    ledger->sent.objects[partition][ledger->sent.count[partition]++] = object;
}

void ledger_format(struct ledger *ledger, unsigned partitions)
{
    for (unsigned i = 0; i < LEDGER_PARTITIONS; i++)
        ledger_cut(ledger, i, 0);
    ledger->sent.partitions = partitions;
}

void ledger_promise(struct ledger *ledger)
{
    ledger->promised = ledger->sent;
    memcpy(ledger->kept, ledger->sent.count, sizeof ledger->kept);
}

bool ledger_is_surely_written(const struct ledger *ledger)
{
    for (unsigned i = 0; i < LEDGER_PARTITIONS; i++)
        if (ledger->kept[i])
            return true;
    return false;
}

const uint8_t *object_bytes(struct object object)
{
    static uint64_t words[LONGEST_BLOCK / sizeof(uint64_t)];
    static struct object held;
    size_t run_mask = object.seed & 1 ? 7 : 0;
    uint64_t state = object.seed, word = 0;

    if (held.seed != object.seed || held.length != object.length)
        for (size_t i = 0; i * sizeof word < object.length; i++) {
            if (!(i & run_mask))
                word = prng_next(&state);
            words[i] = word;
        }
    held = object;
    return (const uint8_t *)words;
}

struct audit audit_begin(struct ledger *ledger, unsigned partitions)
{
    return (struct audit){ledger, partitions == ledger->promised.partitions,
                          partitions == ledger->sent.partitions, partitions};
}

static bool holds(const struct content *content, unsigned partition, unsigned position,
                  const uint8_t *data, size_t length)
{
    if (position >= content->count[partition])
        return false;

    struct object object = content->objects[partition][position];
    return object.length == length && !memcmp(object_bytes(object), data, length);
}

bool audit_object(struct audit *audit, unsigned partition, const uint8_t *data, size_t length)
{
    const struct ledger *ledger = audit->ledger;
    unsigned position = audit->count[partition]++;

    audit->fits_promised =
        audit->fits_promised && holds(&ledger->promised, partition, position, data, length);
    audit->fits_sent = audit->fits_sent && holds(&ledger->sent, partition, position, data, length);
    return audit->fits_promised || audit->fits_sent;
}

bool audit_end(struct audit *audit)
{
    struct ledger *ledger = audit->ledger;

    for (unsigned i = 0; i < LEDGER_PARTITIONS; i++) {
        audit->fits_promised = audit->fits_promised && audit->count[i] == ledger->promised.count[i];
        audit->fits_sent = audit->fits_sent && audit->count[i] >= ledger->kept[i];
    }
    if (!audit->fits_promised && !audit->fits_sent)
        return false;
    if (audit->fits_promised)
        ledger->sent = ledger->promised;
    memcpy(ledger->sent.count, audit->count, sizeof audit->count);
    ledger_promise(ledger);
    return true;
}
