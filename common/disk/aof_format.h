/* The records of an incremental AOF file. The file is RESP, as Redis writes it, with lines that
 * start with "#ebb" between the commands; Redis skips those. docs/persistence.md shows an example.
 *
 *     record   [start SELECT] [history ancestor*] batch <bytes of the replication stream>
 *
 * A record counts whole or not at all. Each line ends in a checksum of itself, so that a damaged
 * length is never taken for a file that was cut short. */
#pragma once

#include "history/history.h"
#include "resp/parser.h"

enum { AOF_FORMAT_VERSION = 1, AOF_NO_REPLICAS = -1 };

struct aof_header {
    bool has_start; /* the first record of a file has both */
    bool has_history;
    int db;
    int64_t offset; /* of the batch's first byte */
    struct history history;
    size_t size;
    uint64_t checksum;     /* aof_batch_checksum, continued over the batch with rdb_checksum */
    int64_t needed_offset; /* the lowest offset a replica may need, or AOF_NO_REPLICAS */
};

/* The checksum is seeded with the offset, so that a batch is valid only at its own place in the
 * replication stream. */
uint64_t aof_batch_checksum(int64_t offset);

/* Writes Redis's timestamp annotation, which says that what follows was written from this Unix time
 * on. It stands between records. */
void aof_put_timestamp(struct buffer *out, int64_t time_s);

void aof_put_header(struct buffer *out, const struct aof_header *header);

enum aof_item {
    AOF_STARVED,
    AOF_RECORD,  /* a record: `header` is filled, and `commands` are its batch */
    AOF_FOREIGN, /* `commands` is one command that no record covers: Redis wrote it */
    AOF_COMMENT,
    AOF_DAMAGED,
};

/* Reads one file from its start. All zeroes is ready. */
struct aof_reader {
    size_t size; /* of the item */
    struct bytes commands;
    struct aof_header header;
    const char *damage;
    bool is_too_new; /* the damage is only that this version cannot read it */

    bool has_records;
    bool has_foreign;
    bool is_in_multi; /* a foreign MULTI has had no EXEC */
    struct parser parser;
    struct batch batch;
    size_t next_request; /* of `batch`, which is used for as long as the input has not moved */
};

/* Reads the item at the start of `input`. */
enum aof_item aof_read(struct aof_reader *reader, struct bytes input);

/* Reads only the lines of a record, wherever it stands. Returns their size, or 0 if they are not
 * whole and intact. */
size_t aof_read_header(struct bytes input, struct aof_header *header);

/* False if the item at the start of `input` surely has no start or history line. */
bool aof_may_name_position(struct bytes input);

/* For an incomplete record at the end of a file. If Redis is started on such a file, it truncates
 * the batch's last command and appends commands of its own, beginning with a SELECT. If that may
 * have happened, this function fills `header` and returns the size of the record's "#ebb" lines;
 * what follows them then reads as AOF_FOREIGN. Otherwise it returns 0. */
size_t aof_skip_unfinished_header(struct aof_reader *reader, struct bytes input);

void aof_reader_free(struct aof_reader *reader);
