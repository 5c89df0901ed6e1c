/* Where the vault is and how to reach it: the [vault] section of the configuration. */
#pragma once

#include <limits.h>

#include "base/error.h"

/* Each field is the key of that name. Empty or 0 stands for the default. */
struct vault_settings {
    char endpoint[256]; /* "https://s3.example.net", perhaps with a port */
    char bucket[64];
    char region[64];  /* us-east-1 */
    char prefix[128]; /* a folder within the bucket */
    /* Without the first two: AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN. */
    char access_key[256], secret_key[256], session_token[4096];
    char ca_file[PATH_MAX]; /* in place of the system's authorities */
    bool virtual_host;      /* addressing = virtual-host, as against path */
    bool automatic;         /* auto = yes */
    unsigned attempts;      /* at each request: 6 */
    unsigned timeout;       /* seconds for which a request may stall: 60 */
};

/*
 * Checks the values, without touching the network or needing credentials. On failure `*key` is the
 * key at fault. No message holds a credential.
 */
MUST_CHECK int vault_settings_check(const struct vault_settings *settings, const char **key,
                                    struct error *error);

/* Fills in the defaults, and credentials from the environment. */
void vault_settings_complete(struct vault_settings *settings);

struct vault_address {
    char url[400]; /* of the bucket, with a slash at the end */
    bool is_loopback;
};

/* The settings must have been checked. */
MUST_CHECK int vault_settings_address(const struct vault_settings *settings,
                                      struct vault_address *address, struct error *error);
