#include "tests/adc/adc_rig.h"

#include "adc/adc.h"

static void destroy(void *adc)
{
    adc_destroy(adc);
}

struct adc_rig *adc_rig_start(struct drive_rig *tape)
{
    struct adc_rig *rig = test_alloc(sizeof *rig);
    struct adc *adc = NULL;

    expect_success(adc_create(&(struct lu_settings){"lab/adc1", test_path("adc1")}, tape->drive,
                              &adc, &test_error));
    at_test_end(destroy, adc);
    ck_assert_int_eq(target_map(tape->target, 1, adc_lu(adc)), 0);
    *rig = (struct adc_rig){tape, tape->drive, adc_lu(adc), host_settle(tape->host),
                            host_settle(rig_login(tape->target, "library", 1))};
    return rig;
}

uint8_t *sense_subpage(struct host *host, uint8_t subpage)
{
    const struct answer *answer = expect_good(host_settle(host), SENSE_PAGE(0x0e, subpage));
    return memcpy(test_alloc(512), answer->data + 8, answer->length - 8);
}

const struct answer *select_subpage(struct host *host, const uint8_t *page)
{
    return select_page(host, page, 4 + load_be16(page + 2));
}

void set_subpage_byte(struct adc_rig *rig, uint8_t subpage, size_t at, uint8_t value)
{
    uint8_t *page = sense_subpage(rig->library, subpage);
    page[at] = value;
    ck_assert_uint_eq(select_subpage(rig->library, page)->status, 0);
}
