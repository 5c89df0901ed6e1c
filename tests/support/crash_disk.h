/* The crash seam's model of stable storage. Its caller holds one lock around all of this. */
#pragma once

#include "tests/support/crash.h"

/* A file or directory under the root. */
struct node;

void disk_begin(const char *root);
/* Rewrites the root to what a power cut of this kind leaves. */
void disk_cut_power(enum crash_fault fault, uint64_t seed);
void disk_end(void);

/* Null for what is outside the root, or does not exist. */
struct node *disk_node(const char *path);
struct node *disk_node_of(int fd);
struct node *disk_parent(const char *path);

/* Each is called once the real thing has happened. */
void disk_created(const char *path);
void disk_moved(struct node *node, const char *to, struct node *overwritten);
void disk_removed(struct node *node);
/* Takes the bytes, which came from malloc. */
void disk_written(struct node *node, uint8_t *bytes, size_t length, uint64_t offset);
void disk_truncated(struct node *node, uint64_t size);
void disk_synced(struct node *node);
/* As Linux does: it marks the pages clean. */
void disk_forget_writes(struct node *node);
