/* Decides when the RDB file is saved, and records how that went. snapshot.h does the writing.
 *
 * SAVE, BGSAVE, the save rules and disk-based full syncs all use the same background save; SAVE
 * only blocks its own client until that ends. One snapshot runs at a time, so a request may have to
 * wait, and all the requests that wait share the next save. */
#pragma once

#include "base/list.h"

struct node;
struct buffer;

enum bgsave_state {
    BGSAVE_IDLE,
    BGSAVE_TO_RDB_FILE,
    BGSAVE_FOR_REPLICAS, /* only a full sync asked for it, so a failure refuses no write */
};

struct bgsave {
    bool is_requested;
    enum bgsave_state state;
    bool replaces_file;      /* false if the running save leaves the RDB file as it is */
    uint64_t started_count;  /* saves are numbered from 1 */
    uint64_t finished_count; /* the number of the latest save that ended */
    bool last_failed;
    int64_t last_save_s; /* wall time of the latest success */
    int64_t last_success_us;
    int64_t not_before_us;      /* delays a retry while files are deleted to free disk space */
    int64_t sync_not_before_us; /* delays the next save for replicas after one has failed */
    int64_t started_at_us;
    int64_t last_duration_us; /* -1 before the first */
    uint64_t save_count;
    uint64_t changes_at_start;
    uint64_t saved_changes;
    struct list waiters;      /* clients in SAVE that wait for the running save */
    struct list next_waiters; /* clients in SAVE that wait for the requested save */
    int lock_file;
};

static inline bool bgsave_is_running(const struct bgsave *bgsave)
{
    return bgsave->state != BGSAVE_IDLE;
}

void bgsave_init(struct node *node);

/* Locks the data files against another daemon, and removes what a crash left half written. */
bool bgsave_claim_files(struct node *node, struct buffer *error);
void bgsave_release_files(struct node *node);

/* Starts a save now, or as soon as one can. Returns the number that it will have. */
uint64_t bgsave_request(struct node *node);

/* Asks for a snapshot for a disk-based full sync; call it each turn until one runs. With no save
 * rules the RDB file is left alone, or a node that is meant to persist nothing would restart with
 * the data of its last full sync. */
void bgsave_request_for_replicas(struct node *node);

/* Abandons the running save, since its data is being replaced. Its waiters get the next save. */
void bgsave_restart(struct node *node);

/* Notes that the RDB file now holds the data as it was when node->changes was `changes`. */
void bgsave_note_saved(struct node *node, uint64_t changes);

/* A writer for a snapshot of the node's own data, in its dir. */
struct file_writer *bgsave_open_copy(struct node *node, const char *name);

/* A writer that replaces the RDB file with one that comes from a master. */
struct file_writer *bgsave_open_sync_file(struct node *node);

void bgsave_work(struct node *node);
void bgsave_tick(struct node *node);

/* Whether stop-writes-on-bgsave-error applies now. */
bool bgsave_refuses_writes(const struct node *node);
