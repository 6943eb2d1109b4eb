/* How much of the stream is kept, and where. The last repl-backlog-size bytes are always in memory.
 * Older bytes are kept only while a replica, connected or lately lost, may still ask for them; once
 * there are many, they move to disk, up to repl-backlog-disk-size.
 *
 * The part on disk only saves full syncs, so it must never cost a client anything. No write waits
 * for it, it leaves the disk's reserve free, and it is deleted once others have used half of that
 * or a file finds the disk full. A replica that it cannot keep up with is given up. */
#pragma once

#include "server/persistence/disk_reserve.h"
#include "server/replication/backlog_disk.h"

struct node;

enum { ABSENT_LIMIT = 64 };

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
    int64_t tolerated_queue_bytes; /* that may wait in memory for the disk; 0 while few do */
    bool disk_is_outrun;           /* more than that do */
    int64_t room_comes_until_us;   /* after the files were deleted to make room */
    size_t absent_count;
    struct absent_replica absent[ABSENT_LIMIT];
};

void backlog_retention_init(struct node *node);
void backlog_retention_destroy(struct node *node);

/* Forgets all of the stream that is on disk, and whom it was for. */
void backlog_retention_clear(struct node *node);

/* Keeps the stream from `offset` for a replica that is gone. One with port 0 stands for any that
 * the node had before it started, and lasts five minutes at the most. */
void backlog_retention_await(struct node *node, const char *ip, int port, int64_t offset);
void backlog_retention_stop_awaiting(struct node *node, const char *ip, int port);

/* The lowest offset that a replica may resume from, or -1 if there is no replica. */
int64_t backlog_retention_needed_offset(const struct node *node);

/* The lowest offset that is held, in memory or on disk. */
int64_t backlog_retention_first_offset(const struct node *node);

/* How far behind a replica may be before that counts against its output limit. */
size_t backlog_retention_allowance_bytes(const struct node *node);

/* For a command that has failed to write a file. If the disk was full, this deletes the backlog on
 * it and blocks until the room is there. Returns whether the command should try again. */
bool backlog_retention_makes_room_now(struct node *node);

/* Moves bytes to disk and drops those that nobody needs. */
void backlog_retention_work(struct node *node);
