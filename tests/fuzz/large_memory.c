/*
 * Importing and exporting take buffers for the largest block, and touch little of them. Poisoning
 * those costs AddressSanitizer ten times the import, so they are mapped between guard pages
 * instead.
 */
#include <sys/mman.h>

#include "tests/fuzz/fuzz.h"

enum {
    LARGE = 16 << 20,
    GUARD = 64 << 10,
    ALIGNMENT = 16,
};

/* The linker's --wrap chooses the names of the symbols. */
void *system_calloc(size_t count, size_t size) __asm__("__real_calloc");
void system_free(void *memory) __asm__("__real_free");
void *guarded_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void guarded_free(void *memory) __asm__("__wrap_free");

/* Such buffers are freed by the thread that took them. */
static _Thread_local struct mapping {
    uint8_t *start, *memory;
    size_t length;
} mappings[2];

static struct mapping *find_mapping(const void *memory)
{
    for (size_t i = 0; i < COUNT_OF(mappings); i++)
        if (mappings[i].memory == memory)
            return &mappings[i];
    return NULL;
}

void *guarded_calloc(size_t count, size_t size)
{
    if (count != 1 || size < LARGE || size > 4 * (size_t)LARGE)
        return system_calloc(count, size);

    struct mapping *mapping = find_mapping(NULL);
    size_t room = size + -size % GUARD;
    require(mapping); /* or one has leaked */
    mapping->length = GUARD + room + GUARD;
    mapping->start = mmap(NULL, mapping->length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(mapping->start != MAP_FAILED);
    require(mprotect(mapping->start + GUARD, room, PROT_READ | PROT_WRITE) == 0);
    mapping->memory = mapping->start + GUARD + (room - size) / ALIGNMENT * ALIGNMENT;
    return mapping->memory;
}

void guarded_free(void *memory)
{
    struct mapping *mapping = memory ? find_mapping(memory) : NULL;

    if (!mapping) {
        system_free(memory);
        return;
    }
    munmap(mapping->start, mapping->length);
    mapping->memory = NULL;
}
