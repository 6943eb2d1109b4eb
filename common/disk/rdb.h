/* The constants of the RDB format, and what an RDB file says about itself. */
#pragma once

#include "history/history.h"

enum { RDB_VERSION = 10, RDB_NEWEST_READ_VERSION = 12, RDB_FIRST_CHECKSUM_VERSION = 5 };

enum rdb_code {
    RDB_STRING = 0,
    RDB_LIST = 1,
    RDB_SET = 2,
    RDB_ZSET_TEXT_SCORES = 3,
    RDB_HASH = 4,
    RDB_ZSET = 5,
    RDB_HASH_ZIPMAP = 9,
    RDB_LIST_ZIPLIST = 10,
    RDB_SET_INTSET = 11,
    RDB_ZSET_ZIPLIST = 12,
    RDB_HASH_ZIPLIST = 13,
    RDB_LIST_OF_ZIPLISTS = 14,
    RDB_HASH_LISTPACK = 16,
    RDB_ZSET_LISTPACK = 17,
    RDB_LIST_OF_LISTPACKS = 18,
    RDB_SET_LISTPACK = 20,

    RDB_SLOT_SIZES = 244,
    RDB_FUNCTION = 245,
    RDB_OLD_FUNCTION = 246,
    RDB_MODULE_DATA = 247,
    RDB_IDLE = 248,
    RDB_FREQUENCY = 249,
    RDB_AUX = 250,
    RDB_DB_SIZES = 251,
    RDB_DEADLINE_MS = 252,
    RDB_DEADLINE_S = 253,
    RDB_SELECT = 254,
    RDB_END = 255,
};

/* The first byte of a length or a string. Below RDB_LENGTH_14, it is the length. */
enum rdb_lead {
    RDB_LENGTH_14 = 0x40,
    RDB_LENGTH_32 = 0x80,
    RDB_LENGTH_64 = 0x81,
    RDB_INT_8 = 0xc0,
    RDB_INT_16 = 0xc1,
    RDB_INT_32 = 0xc2,
    RDB_LZF = 0xc3,
};

/* The replication id and offset at which a snapshot was taken. */
struct rdb_position {
    bool known;
    struct history history;
    int64_t offset;
    int db;
};

/* Whether the snapshot holds all of the replication stream `id` up to `offset`, and more. */
static inline bool rdb_position_is_past(const struct rdb_position *position,
                                        const struct history_id *id, int64_t offset)
{
    return position->known && position->offset > offset &&
           history_contains(&position->history, position->offset, id, offset);
}

uint64_t rdb_checksum(uint64_t checksum, struct bytes more);
