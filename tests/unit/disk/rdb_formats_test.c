/* Snapshots written out byte by byte, in the encodings that ebb reads and never writes. */
#include "base/number.h"
#include "base/words.h"
#include "disk/rdb_output.h"
#include "rdb_support.h"
#include "store/types/digest.h"
#include "store/types/value_types.h"
#include "store/visible_keys.h"
#include "support.h"

/* Version 4 has no checksum, so damage must be caught by the structure alone. */
#define FILE_OF(records) BYTES("REDIS0004" records "\xff")

static struct buffer file;

/* One key, "k". `lead` comes between its name and the container. */
static struct bytes file_with(enum rdb_code code, struct bytes lead, struct bytes container)
{
    buffer_free(&file);
    struct rdb_output out = {0};
    buffer_printf(&out.buffer, "REDIS0004%c\1k", code);
    buffer_append(&out.buffer, lead);
    rdb_put_string(&out, container);
    buffer_append_byte(&out.buffer, RDB_END);
    file = out.buffer;
    return buffer_bytes(&file);
}

static struct bytes file_with_items(enum rdb_code code, struct bytes lead, struct bytes items)
{
    bool is_ziplist = code <= RDB_LIST_OF_ZIPLISTS;
    size_t header_bytes = is_ziplist ? 10 : 6;
    uint32_t size = (uint32_t)(header_bytes + items.size + 1);
    struct buffer container = {0};
    buffer_append(&container, (struct bytes){(const char *)&size, sizeof size});
    /* A count of 65535 stands for "count them". */
    buffer_append(&container, is_ziplist ? BYTES("\12\0\0\0\xff\xff") : BYTES("\xff\xff"));
    buffer_append(&container, items);
    buffer_append_byte(&container, 0xff);
    struct bytes result = file_with(code, lead, buffer_bytes(&container));
    buffer_free(&container);
    return result;
}

/* Damage may leave a valid file, but never a crash, a leak or a refusal without a reason. */
static void load_damaged_copies(struct store *store, struct bytes whole)
{
    struct buffer copy = {0};
    buffer_append(&copy, whole);
    for (size_t bit = 0; bit < 8 * copy.size; bit++) {
        ((uint8_t *)copy.data)[bit / 8] ^= 1 << bit % 8;
        struct rdb_reader reader;
        rdb_reader_init(&reader, store, true);
        bool failed = test_feed(&reader, buffer_bytes(&copy), SIZE_MAX) == RDB_FAILED;
        EXPECT(failed == (reader.error.size > 0));
        rdb_reader_destroy(&reader);
        garbage_free(&store->garbage);
        ((uint8_t *)copy.data)[bit / 8] ^= 1 << bit % 8;
    }
    buffer_free(&copy);
}

/* `elements` are words, in pairs for a hash or a sorted set. */
static void assert_holds(struct bytes snapshot, enum value_type type, const char *elements)
{
    struct store *store = test_store_create();
    struct words words = {0};
    ck_assert(words_split(&words, bytes_from(elements)));
    struct open_key expected = key_draft(store, BYTES("k"));
    for (size_t i = 0; i < words.count; i++) {
        struct element element = {.member = words.items[i]};
        if (type == TYPE_HASH)
            element.value = words.items[++i];
        else if (type == TYPE_ZSET)
            ck_assert(number_parse_double(words.items[++i], &element.score));
        value_ops_of(type)->add(&expected, &element);
    }
    test_load(store, snapshot, 1);
    const struct entry *entry = test_read(store, 0, BYTES("k"));
    ck_assert_msg(digest_of_value(entry).sum == digest_of_value(expected.entry).sum,
                  "the value is not %s", elements);
    load_damaged_copies(store, snapshot);
    key_delete(&expected, FREE_NOW);
    words_free(&words);
    test_store_free(store);
}

static void assert_refused(struct bytes snapshot, const char *why)
{
    struct store *store = test_store_create();
    ck_assert_msg(test_is_refused(store, snapshot, why), "not refused with: %s", why);
    test_store_free(store);
}

#define NO_LEAD BYTES("")

START_TEST(ziplists_load_with_every_kind_of_item)
{
    struct bytes items = BYTES("\0\2hi"
                               "\4\x40\2yo"
                               "\xfe\5\0\0\0\x80\0\0\0\1z"
                               "\13\xf1"
                               "\2\xfd"
                               "\2\xfe\x80"
                               "\3\xc0\0\x80"
                               "\4\xf0\0\0\x80"
                               "\5\xd0\0\0\0\x80"
                               "\6\xe0\0\0\0\0\0\0\0\x80");
    const char *words = "hi yo z 0 12 -128 -32768 -8388608 -2147483648 -9223372036854775808";
    assert_holds(file_with_items(RDB_HASH_ZIPLIST, NO_LEAD, items), TYPE_HASH, words);
    assert_holds(file_with_items(RDB_LIST_ZIPLIST, NO_LEAD, items), TYPE_LIST, words);
    assert_holds(file_with_items(RDB_LIST_OF_ZIPLISTS, BYTES("\1"), items), TYPE_LIST, words);
    assert_holds(file_with_items(RDB_ZSET_ZIPLIST, NO_LEAD, BYTES("\0\1m\3\0031.5\5\1n\3\xf3")),
                 TYPE_ZSET, "m 1.5 n 2");
}
END_TEST

START_TEST(listpacks_load_with_every_kind_of_item)
{
    struct bytes items = BYTES("\x82hi\3"
                               "\xe0\2yo\4"
                               "\xf0\1\0\0\0z\6"
                               "\x7f\1"
                               "\xcf\xff\2"
                               "\xd0\0\2"
                               "\xf1\0\x80\3"
                               "\xf2\0\0\x80\4"
                               "\xf3\0\0\0\x80\5"
                               "\xf4\0\0\0\0\0\0\0\x80\11");
    const char *words = "hi yo z 127 4095 -4096 -32768 -8388608 -2147483648 -9223372036854775808";
    assert_holds(file_with_items(RDB_HASH_LISTPACK, NO_LEAD, items), TYPE_HASH, words);
    assert_holds(file_with_items(RDB_SET_LISTPACK, NO_LEAD, items), TYPE_SET, words);
    assert_holds(file_with_items(RDB_LIST_OF_LISTPACKS, BYTES("\1\2"), items), TYPE_LIST, words);
    assert_holds(file_with_items(RDB_LIST_OF_LISTPACKS, BYTES("\2\1\1p\2"), BYTES("\7\1")),
                 TYPE_LIST, "p 7");
    assert_holds(file_with_items(RDB_ZSET_LISTPACK, NO_LEAD, BYTES("\x81m\2\x83inf\4\x81n\2\2\1")),
                 TYPE_ZSET, "m inf n 2");
}
END_TEST

START_TEST(intsets_load_in_every_width)
{
    const struct bytes intsets[] = {BYTES("\2\0\0\0\2\0\0\0\xff\xff\0\1"),
                                    BYTES("\4\0\0\0\1\0\0\0\0\0\1\0"),
                                    BYTES("\10\0\0\0\1\0\0\0\0\0\0\0\1\0\0\0")};
    const char *const members[] = {"-1 256", "65536", "4294967296"};
    for (size_t i = 0; i < COUNT_OF(intsets); i++)
        assert_holds(file_with(RDB_SET_INTSET, NO_LEAD, intsets[i]), TYPE_SET, members[i]);
}
END_TEST

START_TEST(zipmaps_and_scores_as_text_load)
{
    assert_holds(file_with(RDB_HASH_ZIPMAP, NO_LEAD, BYTES("\2\1f\1\2v..\xfe\1\0\0\0g\0\0\xff")),
                 TYPE_HASH, "f v g ''");
    assert_holds(FILE_OF("\3\1k\3\1m\0032.5\1n\xfe\1o\xff"), TYPE_ZSET, "m 2.5 n inf o -inf");
}
END_TEST

START_TEST(integer_strings_and_old_deadlines_load)
{
    struct store *store = test_store_create();
    test_load(store,
              FILE_OF("\xfd\0\0\1\0"
                      "\0\xc0\xff\xc1\0\x80"
                      "\xfc\0\0\0\0\0\0\0\0"
                      "\0\1z\x80\0\0\0\0"
                      "\2\5empty\0"
                      "\0\1k\xc2\0\0\0\x80"),
              1);
    ck_assert_uint_eq(dataset_key_count(&store->dataset), 3);
    ck_assert_uint_eq(visible_keys_overdue_count(store), 1);
    ck_assert_bytes_eq(entry_bytes(test_read(store, 0, BYTES("-1"))), BYTES("-32768"));
    ck_assert_int_eq(entry_deadline_ms(test_read(store, 0, BYTES("-1"))), 65536000);
    ck_assert_bytes_eq(entry_bytes(test_read(store, 0, BYTES("k"))), BYTES("-2147483648"));
    ck_assert_int_eq(entry_deadline_ms(test_read(store, 0, BYTES("k"))), NO_DEADLINE);
    test_store_free(store);
}
END_TEST

START_TEST(what_ebb_cannot_hold_is_refused_by_name)
{
    assert_refused(FILE_OF("\x13\6orders"), "key \"orders\" is a stream (type 19)");
    assert_refused(FILE_OF("\7\2m\n"), "key \"m\\n\" is a module's value (type 7)");
    assert_refused(FILE_OF("\x63\1k"), "key \"k\" is of an unknown type (type 99)");
    assert_refused(FILE_OF("\xf5"), "function library");
    assert_refused(FILE_OF("\xfe\4"), "database 4; raise \"databases\"");
    assert_refused(BYTES("REDIS0013\xff"), "RDB version 13");
    assert_refused(BYTES("*1\r\n$4\r\nPING\r\n"), "does not start as an RDB file does");
}
END_TEST

START_TEST(contradictions_are_refused_by_name)
{
    assert_refused(FILE_OF("\0\1k\1v\0\1k\1w"), "key \"k\" appears twice");
    assert_refused(FILE_OF("\2\1k\2\1m\1m"), "key \"k\" is damaged: a collection holds a member");
    assert_refused(FILE_OF("\3\1k\1\1m\xfd"), "key \"k\" is damaged: a score is not a number");
    assert_refused(file_with_items(RDB_HASH_LISTPACK, NO_LEAD, BYTES("\1\1")), "middle of a pair");
    assert_refused(file_with_items(RDB_SET_LISTPACK, NO_LEAD, BYTES("\x85hi")), "cut short");
    assert_refused(file_with(RDB_SET_INTSET, NO_LEAD, BYTES("\2\0\0\0\2\0\0\0\1\0")), "wrong size");
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        ziplists_load_with_every_kind_of_item,
        listpacks_load_with_every_kind_of_item,
        intsets_load_in_every_width,
        zipmaps_and_scores_as_text_load,
        integer_strings_and_old_deadlines_load,
        what_ebb_cannot_hold_is_refused_by_name,
        contradictions_are_refused_by_name,
        NULL,
    };
    return run_tests("rdb_formats", tests);
}
