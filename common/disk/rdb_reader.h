/* Builds a new dataset from the bytes of an RDB file, as they arrive.
 *
 * The reader works in short steps, and its input may end anywhere, so the same code loads a file at
 * start-up and a full sync while the node goes on serving its old data. It keeps keys that are past
 * their deadline, since only a master may delete them. It refuses a file with something that it
 * cannot hold, rather than skip that part. */
#pragma once

#include "disk/rdb_value.h"

enum rdb_status {
    RDB_MORE,    /* the step is over; call again */
    RDB_STARVED, /* call again when there are more bytes */
    RDB_DONE,
    RDB_FAILED,
};

enum { RDB_READER_BATCH = TABLE_PREFETCH_LIMIT };

struct rdb_reader {
    struct dataset dataset;       /* the result, for the caller to take after RDB_DONE */
    struct rdb_position position; /* also a result */
    uint64_t read_bytes;
    size_t key_count;
    bool had_checksum;
    struct buffer error; /* after RDB_FAILED */

    struct store *store;
    bool checks_checksum;
    int version; /* 0 before the header */
    int db;
    uint64_t checksum;
    bool has_id, has_offset;
    int64_t deadline_ms, idle_s,
        frequency; /* these apply to the next key; the last two may be -1 */
    struct buffer name;
    struct open_key draft;
    struct rdb_value value;
    size_t batch_count; /* keys that will go into the table together */
    struct entry *batch_entries[RDB_READER_BATCH];
    uint64_t batch_hashes[RDB_READER_BATCH];
};

void rdb_reader_init(struct rdb_reader *reader, struct store *store, bool checks_checksum);

/* Reads `input` for some tens of microseconds, and sets `used_bytes` to how far it got. */
enum rdb_status rdb_reader_step(struct rdb_reader *reader, struct bytes input, size_t *used_bytes);

/* Hands over the dataset. */
struct dataset rdb_reader_take(struct rdb_reader *reader);

/* Leaves a dataset that was not taken in the store's garbage. */
void rdb_reader_destroy(struct rdb_reader *reader);
