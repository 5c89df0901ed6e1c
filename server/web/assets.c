#include "server/web/assets.h"

#include <microhttpd.h>

#define HTML "text/html; charset=utf-8"
#define SCRIPT "text/javascript; charset=utf-8"

#define EACH_ASSET(DO) \
    DO(index_html, "index.html", HTML) \
    DO(login_html, "login.html", HTML) \
    DO(panel_css, "panel.css", "text/css; charset=utf-8") \
    DO(icon_svg, "icon.svg", "image/svg+xml") \
    DO(api_js, "api.js", SCRIPT) \
    DO(cartridges_js, "cartridges.js", SCRIPT) \
    DO(dialogs_js, "dialogs.js", SCRIPT) \
    DO(dom_js, "dom.js", SCRIPT) \
    DO(drives_js, "drives.js", SCRIPT) \
    DO(library_js, "library.js", SCRIPT) \
    DO(main_js, "main.js", SCRIPT) \
    DO(tables_js, "tables.js", SCRIPT) \
    DO(trace_js, "trace.js", SCRIPT)

/* The assembler finds the files by the search path that contrib/make/web.mk gives it. */
#define EMBED(symbol, name, type) \
    __asm__(".pushsection .rodata\n" \
            "asset_" #symbol ": .incbin \"" name "\"\n" \
            ".byte 0\n" \
            ".popsection\n"); \
    extern const char asset_##symbol[] __attribute__((visibility("hidden")));
#define ROW(symbol, name, type) {"/" name, type, asset_##symbol},

EACH_ASSET(EMBED)

static const struct {
    const char *path, *type, *text;
} assets[] = {EACH_ASSET(ROW)};

struct web_response asset_response(const char *path)
{
    for (size_t i = 0; i < COUNT_OF(assets); i++)
        if (!strcmp(assets[i].path, path))
            return (struct web_response){MHD_HTTP_OK, assets[i].type, assets[i].text,
                                         strlen(assets[i].text)};
    return web_text(MHD_HTTP_NOT_FOUND, "There is nothing at this path.\n");
}
