#include "server/fault_book.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"

/* A fault lives in its unit and a scenario in its device. This remembers who ordered what. */
struct booking {
    TAILQ_ENTRY(booking) link;
    uint64_t id;
    struct fault_order order;
    struct lu *lu;
    struct drive *drive;
    struct changer *changer;
};

struct fault_book {
    pthread_mutex_t lock; /* never held across a wait for a drive or the robot */
    TAILQ_HEAD(, booking) bookings;
    _Atomic uint64_t last_id;
};

struct fault_book *fault_book_create(void)
{
    struct fault_book *book = calloc(1, sizeof *book);

    if (book) {
        pthread_mutex_init(&book->lock, NULL);
        TAILQ_INIT(&book->bookings);
    }
    return book;
}

void fault_book_destroy(struct fault_book *book)
{
    if (!book)
        return;
    pthread_mutex_destroy(&book->lock);
    free(book);
}

static bool is_changer_scenario(const struct booking *booking)
{
    return booking->order.scenario && booking->order.scenario->kind == UNIT_CHANGER;
}

static int set_changer_scenario(const struct booking *booking, bool active, struct error *error)
{
    const char *barcode = booking->order.fault.barcode;
    return changer_set_scenario(booking->changer, booking->order.scenario->number,
                                barcode[0] ? barcode : NULL, active, error);
}

/* A changer's scenario waits for the robot, so neither of these two is called with the lock. */
static int arm(struct booking *booking, struct error *error)
{
    const struct fault_order *order = &booking->order;

    if (!order->scenario) {
        struct fault fault = order->fault;
        fault.id = booking->id;
        return fault_add(booking->lu, &fault, error);
    }
    if (is_changer_scenario(booking))
        return set_changer_scenario(booking, true, error);

    struct scenario_settings settings = {
        .block = order->fault.block, .blocks = order->blocks, .bytes = order->fault.bytes_written};
    text_copy(settings.barcode, sizeof settings.barcode, order->fault.barcode);
    drive_set_scenario(booking->drive, order->scenario->number, &settings);
    return 0;
}

static int disarm(const struct booking *booking, struct error *error)
{
    if (is_changer_scenario(booking))
        return set_changer_scenario(booking, false, error);
    if (booking->order.scenario)
        drive_clear_scenario(booking->drive, booking->order.scenario->number);
    else
        fault_clear(booking->lu, booking->id);
    return 0;
}

/* `fault`, if given, gets the counters. */
static bool is_armed(const struct booking *booking, struct fault *fault)
{
    const struct scenario *scenario = booking->order.scenario;
    struct scenario_settings settings;
    struct fault faults[MAX_FAULTS];

    if (scenario)
        return scenario->kind == UNIT_CHANGER ||
               drive_get_scenario(booking->drive, scenario->number, &settings);
    for (size_t i = fault_list(booking->lu, faults); i-- > 0;) {
        if (faults[i].id == booking->id) {
            if (fault)
                *fault = faults[i];
            return true;
        }
    }
    return false;
}

typedef bool booking_test(const struct booking *booking, const void *context);

static void drop_locked(struct fault_book *book, booking_test *goes, const void *context)
{
    for (struct booking *booking = TAILQ_FIRST(&book->bookings), *next; booking; booking = next) {
        next = TAILQ_NEXT(booking, link);
        if (goes(booking, context)) {
            TAILQ_REMOVE(&book->bookings, booking, link);
            free(booking);
        }
    }
}

static bool is_spent(const struct booking *booking, const void *unused)
{
    (void)unused;
    return !is_armed(booking, NULL);
}

static struct booking *take_next(struct fault_book *book, booking_test *goes, const void *context)
{
    struct booking *booking;

    pthread_mutex_lock(&book->lock);
    TAILQ_FOREACH(booking, &book->bookings, link)
        if (goes(booking, context))
            break;
    if (booking)
        TAILQ_REMOVE(&book->bookings, booking, link);
    pthread_mutex_unlock(&book->lock);
    return booking;
}

/* Returns how many there were, or -errno. */
static int clear_bookings(struct fault_book *book, booking_test *goes, const void *context,
                          struct error *error)
{
    int count = 0;

    for (struct booking *booking; (booking = take_next(book, goes, context));) {
        count += is_armed(booking, NULL);
        int result = disarm(booking, error);
        if (result < 0 && result != -ENOENT) {
            pthread_mutex_lock(&book->lock);
            TAILQ_INSERT_TAIL(&book->bookings, booking, link);
            pthread_mutex_unlock(&book->lock);
            return result;
        }
        free(booking);
    }
    return count;
}

/* A drive has each scenario once. The changer has one for each barcode. */
static bool is_replaced_by(const struct booking *booking, const void *context)
{
    const struct booking *later = context;

    return booking->lu == later->lu && booking->order.scenario &&
           booking->order.scenario == later->order.scenario &&
           (later->order.scenario->kind == UNIT_DRIVE ||
            !strcmp(booking->order.fault.barcode, later->order.fault.barcode));
}

int fault_book_add(struct fault_book *book, struct library *library,
                   const struct fault_order *order, uint64_t *id, struct error *error)
{
    char words[sizeof error->text];

    int result = device_check(library->config, order->device, error);
    if (result < 0)
        return result;
    const struct unit *unit = library_unit(library, order->device);
    if (!unit)
        return failure(error, EIO, "%s is out of service", format_device(order->device).text);
    struct booking *booking = calloc(1, sizeof *booking);
    if (!booking)
        return failure(error, ENOMEM, "out of memory");

    memcpy(&booking->order, order, sizeof *order);
    booking->lu = unit->lu;
    booking->changer = library->changer;
    if (order->device.kind == UNIT_DRIVE)
        booking->drive = library->bays[order->device.index].drive;
    *id = booking->id = ++book->last_id;
    result = arm(booking, error);
    if (result < 0) {
        free(booking);
        return result;
    }

    pthread_mutex_lock(&book->lock);
    drop_locked(book, is_spent, NULL);
    drop_locked(book, is_replaced_by, booking);
    TAILQ_INSERT_TAIL(&book->bookings, booking, link);
    pthread_mutex_unlock(&book->lock);
    fault_order_describe(order, words, sizeof words);
    log_info("%s: fault %llu is set: %s", unit->lu->name, (unsigned long long)*id, words);
    return 0;
}

static bool passes_filter(const struct booking *booking, const void *context)
{
    const struct fault_filter *filter = context;
    const struct fault_order *order = &booking->order;

    return (!filter->library[0] || !strcmp(filter->library, order->library)) &&
           (!filter->has_device || (filter->device.kind == order->device.kind &&
                                    filter->device.index == order->device.index)) &&
           (!filter->id || filter->id == booking->id) &&
           (!filter->name[0] || !strcmp(filter->name, order->fault.name)) &&
           (!filter->scenario || filter->scenario == order->scenario);
}

int fault_book_list(struct fault_book *book, const struct fault_filter *filter,
                    struct list *entries)
{
    const struct booking *booking;
    int result = 0;

    pthread_mutex_lock(&book->lock);
    TAILQ_FOREACH(booking, &book->bookings, link) {
        struct fault_entry found = {booking->id, booking->order};
        if (!passes_filter(booking, filter) || !is_armed(booking, &found.order.fault))
            continue;
        struct fault_entry *entry = list_add(entries, sizeof *entry);
        if (entry)
            *entry = found;
        else
            result = -ENOMEM;
    }
    pthread_mutex_unlock(&book->lock);
    return result;
}

int fault_book_clear(struct fault_book *book, const struct fault_filter *filter,
                     struct error *error)
{
    return clear_bookings(book, passes_filter, filter, error);
}

static bool is_on_unit(const struct booking *booking, const void *lu)
{
    return booking->lu == lu;
}

void fault_book_forget(struct fault_book *book, struct lu *lu)
{
    pthread_mutex_lock(&book->lock);
    drop_locked(book, is_on_unit, lu);
    pthread_mutex_unlock(&book->lock);
}

static bool has_section(const struct config *config, const struct fault_order *order)
{
    for (size_t i = 0; config && i < config->faults.count; i++)
        if (fault_order_equal((struct fault_order *)config->faults.items + i, order))
            return true;
    return false;
}

static bool lost_its_section(const struct booking *booking, const void *config)
{
    return booking->order.line && !has_section(config, &booking->order);
}

static int blame_section(const struct config *config, const struct fault_order *order,
                         struct error *error)
{
    error_prefix(error, "%s:%u: fault '%s'", config->path, order->line, order->fault.name);
    return -EINVAL;
}

int fault_sections_check(struct site *site, const struct config *config, struct error *error)
{
    const struct fault_order *orders = config->faults.items;

    for (size_t i = 0; i < config->faults.count; i++) {
        struct library *library = site_library(site, orders[i].library, NULL);
        const struct unit *unit = library ? library_unit(library, orders[i].device) : NULL;
        if (unit && !orders[i].scenario && fault_check(unit->lu, &orders[i].fault, error) < 0)
            return blame_section(config, &orders[i], error);
    }
    return 0;
}

int fault_sections_apply(struct site *site, const struct config *before, struct error *error)
{
    const struct fault_order *orders = site->config->faults.items;
    uint64_t id;

    int result = clear_bookings(site->faults, lost_its_section, site->config, error);
    for (size_t i = 0; i < site->config->faults.count; i++) {
        struct library *library = site_library(site, orders[i].library, NULL);
        const struct unit *unit = library ? library_unit(library, orders[i].device) : NULL;
        if (!unit || (!unit->is_new && has_section(before, &orders[i])))
            continue;
        struct error cause;
        int added = fault_book_add(site->faults, library, &orders[i], &id, &cause);
        if (added == 0)
            continue;
        blame_section(site->config, &orders[i], &cause);
        /* A cartridge that has left the library does not make the file wrong. */
        if (added == -ENOENT)
            log_warning("%s", cause.text);
        else
            result = failure(error, added, "%s", cause.text);
    }
    return MIN(result, 0);
}
