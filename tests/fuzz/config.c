/* The configuration. It is only parsed: nothing that it names is opened, bound or looked up. */
#include "tests/fuzz/stage.h"

static void check_placements(const struct config *config, const struct library_config *library)
{
    const struct target_config *targets = config->targets.items;

    for (unsigned i = 0; i < library_unit_count(library); i++) {
        struct placement one = library->placements[i];
        require(one.target < config->targets.count && one.lun < TARGET_MAX_LUNS);
        require(one.lun < targets[one.target].lun_count);
        require(i == 0 || one.target != library->placements[i - 1].target ||
                one.lun != library->placements[i - 1].lun);
    }
}

static void run(struct reader *input)
{
    struct config_options options = {scratch_path("tapeyard.conf"), scratch_directory()};
    struct config *config;
    enum element_type other;

    if (!succeeds(config_parse(input->data, input->length, &options, &config, &fuzz_error))) {
        require(strstr(fuzz_error.text, options.path));
        return;
    }
    require(config->libraries.count > 0 && config->listen.count > 0);
    for (size_t i = 0; i < config->libraries.count; i++) {
        const struct library_config *library = (struct library_config *)config->libraries.items + i;
        /* The name becomes that of a directory. */
        require(library->name[0] && library->name[0] != '.' && !strchr(library->name, '/'));
        require(config_library(config, library->name, NULL) == library);
        require(shape_find_clash(&library->plan.shape, &other) == ELEMENT_NONE);
        require(summarize_library(library).text[0]);
        check_placements(config, library);
    }
    config_free(config);
}

static void sow(void)
{
    static const char *const texts[] = {
        "[server]\nlisten = 127.0.0.1:3260, [::1]:1\ndata_dir = ~/d\nweb = yes\nthreads = 2\n"
        "log_level = error\nweb_hosts = a.test\n",
        "[server]\ndiscovery_chap_user = u\ndiscovery_chap_secret = \"twelve bytes\"\n"
        "discovery_mutual_user = m\ndiscovery_mutual_secret = 'other twelve'\n",
        "[library a]\ntarget = iqn.2026-12.test:a\nslots = 9 ; few\nmailslots = 1\ndrives = 3\n"
        "layout = targets\nfirst_slot = 0x100\nfirst_drive = 9\nfirst_picker = 1\n"
        "first_mailslot = 20\n[library b]\ntiming = real\ntiming_scale = 5%\ncompression = zstd\n",
        "[library a]\nallow = iqn.2026-12.test:*, 192.0.2.0/24, ::1\nchap_user = u\n"
        "chap_secret = twelve-bytes\nchap_user2 = v\nchap_secret2 = 0x00112233445566778899aabb\n"
        "mutual_user = m\nmutual_secret = other-twelve\n",
        "[library a]\nserial = 12\nvendor = V\nproduct = P\nrevision = 1\ndrive_serial = A, B\n"
        "drive_vendor = W\ndrive_product = Q\ndrive_revision = 2\nbarcode_prefix = AB\n"
        "initiator_id = 5 iqn.2026-12.test:h\ntape_capacity = 1.5 TiB\n",
        "[library a]\nmodel = xls-8000\nserial = 1\npartition = 0\n"
        "[library b]\nmodel = xls-8000\nserial = 1\npartition = 1\neject_wait = 1 min\n",
        "[library a]\nmodel = superloader-lto\nauto_clean = 16\n",
        "[fault f]\nlibrary = main\ndevice = drive1\non = write\nafter = 1\ncount = 2\n"
        "sense = 3/0C/00\ndeferred = yes\nprobability = 0.5\nseed = 1\ndelay = 2s\ntapealert = 3\n",
        "[fault f]\nlibrary = main\ndevice = drive2\nscenario = bad-spot\nblock = 1\nblocks = 2\n",
        "[vault]\nendpoint = https://s3.test:1\nbucket = b\nregion = r\nprefix = p/\nauto = on\n"
        "access_key = a\nsecret_key = s\nca_file = c\naddressing = virtual-host\ntimeout = 9\n",
        "\xef\xbb\xbf[library a]\r\n# \xc3\xa9\r\nslots = 1\r\n",
    };

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        seed_text(texts[i]);
    for (unsigned i = 0; i < changer_model_count(); i++)
        seed_text(stage_config((struct models){i, i}, ""));
    put_bytes(&seed, LITERAL("\xff\xfe"));
    for (const char *at = texts[6]; *at; at++)
        put_be(&seed, 2, (unsigned)*at << 8);
    seed_end();
}

const struct harness config_harness = {"config", run, sow};
