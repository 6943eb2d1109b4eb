/* A full sync whose snapshot goes from memory to the sockets of the replicas that share it.
 *
 * The snapshot is normally produced just ahead of the replicas, which takes a few megabytes and no
 * disk. But only one snapshot runs at a time, so a slow replica could hold up a faster one, a later
 * one, a save, or in the end the writers. When it does, the sync moves on by one step:
 *
 *     IN_STEP ---> OVERFLOWING ---> IN_MEMORY ---> the slowest replica is dropped
 *                  (to a file)      (the disk has no room, or is too slow)
 *
 * A dropped replica is told why when it returns. So that it does get its data in the end, it then
 * has a sync of its own, for which other snapshots wait as long as it keeps reading. Writers never
 * wait for a replica. */
#pragma once

#include "base/list.h"
#include "server/replication/sync_buffer.h"

struct client;
struct replica_conn;

enum diskless_state { DISKLESS_IN_STEP, DISKLESS_OVERFLOWING, DISKLESS_IN_MEMORY };

struct diskless_sync {
    struct list link;
    struct sync_buffer buffer;
    struct rdb_position position;
    enum diskless_state state;
    bool is_patient; /* other snapshots wait for its replicas */
    bool has_said_so;
    int64_t started_at_us;
    int64_t reviewed_at_us;
    int held_up_reviews; /* in a row, at which the slowest replica was holding up other work */
};

enum { DISKLESS_DROPPED_LIMIT = 16 };

struct dropped_replica {
    uint64_t address_hash; /* 0 if the slot is free */
    const char *reason;    /* NULL once it has been told */
};

struct diskless_syncs {
    struct list all; /* only the last can still be producing; the others are being sent */
    struct dropped_replica dropped[DISKLESS_DROPPED_LIMIT];
    size_t dropped_count; /* ever; the oldest slot is reused */
};

/* Returns a sync that the replica can share from its start, or NULL. */
struct diskless_sync *diskless_sync_find(const struct replica_conn *conn);

/* Returns a new sync, or NULL if another snapshot goes first. Call it in each turn. */
struct diskless_sync *diskless_sync_start(const struct replica_conn *conn);

/* Whether the replica's last full sync was ended by the master. */
bool diskless_sync_was_dropped(const struct replica_conn *conn);

/* The replica has been sent its whole snapshot. */
void diskless_sync_note_sent(const struct replica_conn *conn);

/* Why the replica at this address was dropped, or NULL. Each reason is given once. */
const char *diskless_sync_take_reason(struct node *node, const char *ip, int port);

/* Paces the syncs, and frees those that have no replica left. */
void diskless_syncs_work(struct node *node);

/* Closes the replicas whose snapshot is still being produced, so that another can start. */
void diskless_syncs_interrupt(struct node *node, const char *reason);

/* For a full disk: gives up the files that stay only for replicas in a full sync, and drops the
 * replicas that need them. Those are the overflow files, and saved snapshots that a later one has
 * replaced. Returns whether there were any. */
bool diskless_syncs_delete_files(struct node *node);

struct diskless_usage {
    size_t memory_bytes;
    uint64_t disk_bytes; /* a saved snapshot counts once for each of its readers */
};

struct diskless_usage diskless_syncs_usage(const struct node *node);
