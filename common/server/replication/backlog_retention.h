/* How much of the replication stream is kept for partial resyncs, and where. The last
 * repl-backlog-size bytes are always in memory. Older bytes are kept only while a replica,
 * connected or recently lost, may still ask for them; once there are many, they move to disk, up to
 * repl-backlog-disk-size.
 *
 * The part on disk only avoids full syncs, so it must never cost a client anything. No write waits
 * for it, it leaves the disk reserve free, and it is deleted once other files have used half of the
 * reserve or a write finds the disk full. If the disk cannot keep up, the replica that needs those
 * bytes is given up, and will need a full sync. */
#pragma once

#include "server/persistence/disk_reserve.h"
#include "server/replication/backlog_disk.h"

struct node;

enum { ABSENT_LIMIT = 64 };

/* A replica that has disconnected, and may come back to resume from `offset`. */
struct absent_replica {
    char *ip;
    int port;
    int64_t offset;
    int64_t since_us;
};

struct backlog_retention {
    struct backlog_disk backlog_disk;
    struct reserve_watch reserve_watch;
    int64_t retry_at_us;           /* after the disk has failed */
    int64_t tolerated_queue_bytes; /* limit on bytes queued for the disk; 0 while few are */
    bool disk_is_outrun;           /* the queue has grown past that limit */
    int64_t room_comes_until_us;   /* until then, deleted files may still be freeing space */
    size_t absent_count;
    struct absent_replica absent[ABSENT_LIMIT];
};

void backlog_retention_init(struct node *node);
void backlog_retention_destroy(struct node *node);

/* Drops the disk backlog and forgets all absent replicas. */
void backlog_retention_clear(struct node *node);

/* Keeps the backlog from `offset` for a replica that has disconnected. Port 0 stands for all the
 * replicas that the node had before it restarted, and is kept for five minutes at the most. */
void backlog_retention_await(struct node *node, const char *ip, int port, int64_t offset);
void backlog_retention_stop_awaiting(struct node *node, const char *ip, int port);

/* The lowest offset that a replica may resume from, or -1 if there is no replica. */
int64_t backlog_retention_needed_offset(const struct node *node);

/* The lowest offset that is still in the backlog, in memory or on disk. */
int64_t backlog_retention_first_offset(const struct node *node);

/* How far behind a replica may be before that counts against its output limit. */
size_t backlog_retention_allowance_bytes(const struct node *node);

/* For a command that has failed to write a file. If the disk was full, this deletes the backlog on
 * it and blocks until the room is there. Returns whether the command should try again. */
bool backlog_retention_makes_room_now(struct node *node);

/* Moves bytes to disk and drops those that nobody needs. */
void backlog_retention_work(struct node *node);
