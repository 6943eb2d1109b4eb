#include "rdb_support.h"

#include "base/memory.h"
#include "support.h"

enum rdb_status test_feed(struct rdb_reader *reader, struct bytes file, size_t piece_bytes)
{
    enum rdb_status status = RDB_STARVED;
    for (size_t arrived = 0; status == RDB_STARVED && arrived < file.size;) {
        arrived += MIN(piece_bytes, file.size - arrived);
        struct bytes input = bytes_skip(bytes_prefix(file, arrived), reader->read_bytes);
        char *copy = memory_alloc(input.size);
        bytes_put(copy, input);
        input.data = copy;
        do {
            size_t used_bytes;
            status = rdb_reader_step(reader, input, &used_bytes);
            input = bytes_skip(input, used_bytes);
        } while (status == RDB_MORE);
        memory_free(copy);
    }
    return status;
}

void test_load(struct store *store, struct bytes file, size_t piece_bytes)
{
    struct rdb_reader reader;
    rdb_reader_init(&reader, store, true);
    if (test_feed(&reader, file, piece_bytes) != RDB_DONE)
        ck_abort_msg("in pieces of %zu: %s", piece_bytes, buffer_text(&reader.error));
    EXPECT(reader.read_bytes == file.size);
    store_replace_dataset(store, rdb_reader_take(&reader));
    rdb_reader_destroy(&reader);
    garbage_free(&store->garbage);
}

bool test_is_refused(struct store *store, struct bytes file, const char *why)
{
    struct rdb_reader reader;
    rdb_reader_init(&reader, store, true);
    bool is_refused = test_feed(&reader, file, SIZE_MAX) != RDB_DONE &&
                      strstr(buffer_text(&reader.error), why) != NULL;
    rdb_reader_destroy(&reader);
    garbage_free(&store->garbage);
    return is_refused;
}
