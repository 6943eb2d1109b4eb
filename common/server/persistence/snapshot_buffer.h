/* Bounds the memory that a running snapshot or online digest holds: keys that were saved early or
 * deleted, and the replaced parts of large values. Past snapshot-buffer-limit, writes wait.
 *
 * Keeping what was deleted takes no new memory, so the buffer counts as full only if the node also
 * uses that much more memory than when the snapshot began. A mass expiry or a long LTRIM therefore
 * holds nobody. Flushed databases and the largest deleted value are not counted at all, since one
 * command would otherwise stop every writer until they are saved. */
#pragma once

#include "base/compiler.h"

struct node;

struct snapshot_buffer {
    size_t start_memory_bytes;
    size_t automatic_limit_bytes;
    bool has_waiters;
    bool had_waiters; /* at any time during this snapshot */
};

/* To be called when a walk starts. */
void snapshot_buffer_reset(struct node *node);

size_t snapshot_buffer_bytes(const struct node *node);
size_t snapshot_buffer_limit_bytes(const struct node *node);

/* The part of the buffer that counts against the limit. */
size_t snapshot_buffer_counted_bytes(const struct node *node);

bool snapshot_buffer_is_full(const struct node *node);

/* Whether a write must wait. If so, postpone its client: snapshot_buffer_review resumes it. */
bool snapshot_buffer_holds_write(struct node *node);

/* To be called in each turn. */
void snapshot_buffer_review(struct node *node);
