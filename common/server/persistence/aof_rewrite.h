/* AOF rewrite: gives the AOF a new base, so that the older files can be deleted. As in Redis 7, new
 * writes go to a fresh incremental file while an RDB snapshot is written as the base, and the
 * manifest then switches to that pair. There is no fork; see snapshot.h.
 *
 *     IDLE -> PREPARING -> AWAITING_WALK -> SEALING -> WRITING_BASE -> COMMITTING -> IDLE
 *             next file    no other         old file   snapshot;       new manifest
 *             exists       snapshot runs    synced     new file in use
 *
 * Writes wait while SEALING: were the new file to get ahead of the old one's fsync, a power cut
 * could leave a gap between them. A crash at any step leaves a manifest whose files replay. */
#pragma once

#include "server/persistence/aof_folder.h"

struct node;

enum rewrite_state {
    REWRITE_IDLE,
    REWRITE_PREPARING,
    REWRITE_AWAITING_WALK,
    REWRITE_SEALING,
    REWRITE_WRITING_BASE,
    REWRITE_COMMITTING
};

struct aof_rewrite {
    enum rewrite_state state;
    bool is_wanted;
    bool is_cancelled; /* cancelled, but its background job is still running */
    int64_t not_before_us;
    int64_t started_at_us;
    int64_t last_duration_us; /* -1 before the first */
    uint64_t count;
    uint64_t failures; /* in a row */
    uint64_t base_bytes;

    /* Owned by the background job while PREPARING or COMMITTING: */
    struct io_job job;
    int64_t job_started_at_us;
    struct aof_folder folder;
    bool continues; /* the next file extends a whole AOF, so the manifest lists it at once */
    bool succeeded;
    int64_t sequence;
    int next_file;
};

static inline bool aof_rewrite_has_job(const struct aof_rewrite *rewrite)
{
    return rewrite->state == REWRITE_PREPARING || rewrite->state == REWRITE_COMMITTING;
}

void aof_rewrite_init(struct node *node);
void aof_rewrite_destroy(struct node *node);

/* Asks for a rewrite. With appendonly no, it writes a base all the same, as Redis does. */
void aof_rewrite_request(struct node *node);
void aof_rewrite_cancel(struct node *node);
void aof_rewrite_work(struct node *node);
