/* When the snapshot file is written, and how that went. */
#pragma once

#include "base/list.h"

struct node;
struct buffer;

struct bgsave {
    bool is_requested;
    bool is_running;
    bool is_for_replicas;    /* the running one, which will not replace the file */
    uint64_t started_count;  /* saves are numbered from 1 */
    uint64_t finished_count; /* the number of the latest that ended */
    bool last_failed;
    int64_t last_save_s; /* wall time of the latest success */
    int64_t last_success_us;
    int64_t not_before_us; /* while the disk backlog makes room */
    int64_t started_at_us;
    int64_t last_duration_us; /* -1 before the first */
    uint64_t save_count;
    uint64_t changes_at_start;
    uint64_t saved_changes;
    struct list waiters;      /* SAVE clients of the running save */
    struct list next_waiters; /* and of the requested one */
    int lock_file;
};

void bgsave_init(struct node *node);

/* Locks the data files against another daemon, and removes what a crash left half written. */
bool bgsave_claim_files(struct node *node, struct buffer *error);
void bgsave_release_files(struct node *node);

/* Starts a save now, or as soon as one can. Returns the number that it will have. */
uint64_t bgsave_request(struct node *node);

/* Call it each turn until a snapshot runs. With no save rules it leaves the snapshot file alone, or
 * a node that is meant to keep nothing would come back with the data of its last full sync. */
void bgsave_request_for_replicas(struct node *node);

/* Drops the running save, since its data is being replaced. Whoever waits for it gets the next. */
void bgsave_restart(struct node *node);

/* Notes that the file now holds the data as it was after that many changes. */
void bgsave_note_saved(struct node *node, uint64_t changes);

/* A writer for a snapshot of the node's own data, in its dir. */
struct file_writer *bgsave_open_copy(struct node *node, const char *name);

/* A writer that replaces the snapshot file with one that comes from a master. */
struct file_writer *bgsave_open_sync_file(struct node *node);

void bgsave_work(struct node *node);
void bgsave_tick(struct node *node);

/* Whether stop-writes-on-bgsave-error applies now. */
bool bgsave_refuses_writes(const struct node *node);
