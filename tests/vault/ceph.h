/* The store that contrib/ceph-s3 runs, as seen by another client: the curl program. */
#pragma once

#include "tests/vault/depots.h"

const char *ceph_variable(const char *name);
/* Makes the bucket if need be. Each test gets a prefix of its own. */
struct vault_settings ceph_settings(void);

/* Keys are below the test's prefix. These give a line for each of the first 1,000 objects. */
const char *ceph_keys(const char *start);
size_t ceph_count(const char *start);
/* The one key that starts so. */
const char *ceph_find(const char *start);

/* Returns the path of a file that holds it. */
const char *ceph_get(const char *key);
/* The key may hold one of curl's ranges, such as [1-9]. */
void ceph_put(const char *key, const char *path);
void ceph_delete(const char *key);
