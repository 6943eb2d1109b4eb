/* Snapshot files and RESTORE's payloads. The input's first byte says which, and checksums are put
 * right. A file must read the same in pieces as in one, and what loads must save and load again to
 * the same data, also after it was changed. */
#include "disk/rdb_writer.h"
#include "fuzz.h"
#include "store/types/value_types.h"
#include "store/visible_keys.h"
#include "tests/unit/rdb_support.h"
#include "tests/unit/support.h"

enum form {
    FORM_FILE,          /* without its checksum */
    FORM_FILE_AS_IT_IS, /* with whatever it has */
    FORM_PAYLOAD,       /* without its version and checksum */
    FORM_ITEMS,         /* a code, and the items of its listpack or ziplist */
    FORMS,
};

enum { CHECKSUM_BYTES = 8, VERSION_BYTES = 2 };

static void append_checksum(struct buffer *data)
{
    uint64_t checksum = rdb_checksum(0, buffer_bytes(data));
    buffer_append(data, (struct bytes){(const char *)&checksum, sizeof checksum});
}

static struct buffer save(struct store *store, const struct rdb_position *position)
{
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, position, (struct rdb_options){true, true, true});
    for (bool has_more = true; has_more;) {
        struct bytes piece;
        has_more = rdb_writer_next(&writer, &piece);
        buffer_append(&file, piece);
    }
    rdb_writer_free(&writer);
    return file;
}

static void check_dump(struct store *store, const struct entry *entry)
{
    struct rdb_output out = {.compresses = true};
    struct open_key copy = key_draft(store, BYTES("copy"));
    rdb_put_payload(&out, entry);
    struct bytes payload = buffer_bytes(&out.buffer);
    REQUIRE(rdb_payload_is_intact(payload) && rdb_payload_read(payload, &copy), payload);
    key_set_deadline(&copy, entry_deadline_ms(entry));
    REQUIRE(fuzz_same_digest(digest_of_value(copy.entry), digest_of_value(entry)), payload);
    key_delete(&copy, FREE_NOW);
    buffer_free(&out.buffer);
}

struct use {
    struct open_key *key;
    size_t visited;
};

/* A loaded collection must find each of its own members. */
static void add_again(void *context, const struct element *element)
{
    struct use *use = context;
    enum value_type type = use->key->entry->type;
    use->visited++;
    REQUIRE(value_ops_of(type)->add(use->key, element) == (type == TYPE_LIST), element->member);
}

static void use_value(struct open_key *key)
{
    check_dump(key->store, key->entry);
    const struct value_ops *ops = value_ops_of(key->entry->type);
    if (!ops->add)
        return;
    struct open_key copy = key_draft(key->store, BYTES("copy"));
    struct use use = {key};
    value_copy(&copy, key->entry);
    value_visit_all(copy.entry, add_again, &use);
    REQUIRE(use.visited > 0 && use.visited == value_length(copy.entry), key->name);
    key_delete(&copy, FREE_NOW);
    ops->add(key, &(struct element){test_noise(1, 70), BYTES("too long to pack"), 0.5});
    check_dump(key->store, key->entry);
}

/* Takes keys at random, which goes through the table and the deadline index. */
static void use_keys(struct store *store)
{
    struct buffer name = {0};
    for (int db = 0; db < store->dataset.count; db++) {
        const struct entry *entry = visible_keys_draw(store, db);
        REQUIRE((entry != NULL) == (visible_keys_count(store, db) > 0), BYTES(""));
        if (!entry)
            continue;
        name.size = 0;
        buffer_append(&name, entry_name(entry));
        struct open_key key = test_open(store, db, buffer_bytes(&name));
        use_value(&key);
    }
    buffer_free(&name);
}

static void check_save(struct store *store, const struct rdb_position *position)
{
    struct digest digest = digest_of_dataset(&store->dataset);
    struct buffer file = save(store, position);
    struct rdb_reader reader;
    rdb_reader_init(&reader, store, true);
    REQUIRE(test_feed(&reader, buffer_bytes(&file), SIZE_MAX) == RDB_DONE,
            buffer_bytes(&reader.error));
    REQUIRE(fuzz_same_digest(digest_of_dataset(&reader.dataset), digest), buffer_bytes(&file));
    REQUIRE(reader.position.known == position->known &&
                (!position->known || reader.position.offset == position->offset),
            buffer_bytes(&file));
    rdb_reader_destroy(&reader);
    buffer_free(&file);
}

static void read_file(struct store *store, struct bytes file, size_t piece_bytes)
{
    struct rdb_reader whole, split;
    rdb_reader_init(&whole, store, true);
    rdb_reader_init(&split, store, true);
    enum rdb_status status = test_feed(&whole, file, SIZE_MAX);
    REQUIRE(test_feed(&split, file, piece_bytes) == status, buffer_bytes(&whole.error));
    REQUIRE((status == RDB_FAILED) == (whole.error.size > 0), buffer_bytes(&whole.error));
    if (status == RDB_DONE) {
        REQUIRE(whole.read_bytes == split.read_bytes, file);
        REQUIRE(whole.key_count == dataset_key_count(&whole.dataset), file);
        REQUIRE(
            fuzz_same_digest(digest_of_dataset(&whole.dataset), digest_of_dataset(&split.dataset)),
            file);
        store_replace_dataset(store, rdb_reader_take(&split));
        use_keys(store);
        while (store_maintain(store))
            continue;
        check_save(store, &split.position);
    }
    rdb_reader_destroy(&whole);
    rdb_reader_destroy(&split);
}

static void read_payload(struct store *store, struct buffer *payload)
{
    buffer_append(payload, (struct bytes){(const char[VERSION_BYTES]){RDB_VERSION}, VERSION_BYTES});
    append_checksum(payload);
    struct open_key draft = key_draft(store, BYTES("restored"));
    ASSERT(rdb_payload_is_intact(buffer_bytes(payload)));
    if (rdb_payload_read(buffer_bytes(payload), &draft))
        use_value(&draft);
    key_delete(&draft, FREE_NOW);
}

/* A container's size stands before it twice, so mutations would hardly ever change its items. */
static struct buffer wrap_items(struct bytes items)
{
    uint8_t code = fuzz_take_byte(&items);
    size_t header_bytes = code <= RDB_LIST_OF_ZIPLISTS ? 10 : 6;
    uint32_t header[3] = {(uint32_t)(header_bytes + items.size + 1)};
    struct rdb_output out = {0};
    buffer_append_byte(&out.buffer, code);
    if (code == RDB_LIST_OF_ZIPLISTS || code == RDB_LIST_OF_LISTPACKS)
        buffer_append(&out.buffer, code == RDB_LIST_OF_ZIPLISTS ? BYTES("\1") : BYTES("\1\2"));
    rdb_put_length(&out, header[0]);
    buffer_append(&out.buffer, (struct bytes){(const char *)header, header_bytes});
    buffer_append(&out.buffer, items);
    buffer_append_byte(&out.buffer, 0xff);
    return out.buffer;
}

void target_run(struct bytes input)
{
    uint8_t options = fuzz_take_byte(&input);
    enum form form = options % FORMS;
    struct store *store = test_store_create();
    if (options & 4)
        store->limits = (struct pack_limits){2, 4, 2, 2, 4, 2, 4, 2};
    struct buffer data = form == FORM_ITEMS ? wrap_items(input) : (struct buffer){0};
    if (form != FORM_ITEMS)
        buffer_append(&data, input);
    if (form == FORM_FILE)
        append_checksum(&data);
    if (form <= FORM_FILE_AS_IT_IS)
        read_file(store, buffer_bytes(&data), 1 + (size_t)(options >> 3) * 5 + data.size / 64);
    else
        read_payload(store, &data);
    buffer_free(&data);
    test_store_free(store);
}

bool target_mutate(struct buffer *input, struct random *random)
{
    (void)input, (void)random;
    return false;
}

static void add_seed(struct seeds *seeds, enum form form, struct bytes data, size_t trailer_bytes)
{
    struct buffer input = {0};
    buffer_append_byte(&input, (uint8_t)(form | (seeds->count % 2) << 2));
    buffer_append(&input, bytes_prefix(data, data.size - trailer_bytes));
    seeds_take(seeds, &input);
}

static void seed_with_key(struct seeds *seeds, struct store *store, enum value_type type,
                          size_t length)
{
    struct open_key key = test_open(store, (int)length % 4, bytes_from(value_type_name(type)));
    if (type == TYPE_STRING)
        memset(key_resize(&key, type, length * length), '7', length * length);
    for (size_t i = 0; type != TYPE_STRING && i < length; i++) {
        struct bytes member = i % 5 == 4 ? test_noise(i, 3 * i) : test_name(i * i * 999);
        value_ops_of(type)->add(&key, &(struct element){member, member, (double)i / 2});
    }
    if (length % 2)
        key_set_deadline(&key, store->now_ms + 1000 * ((int64_t)length - 2));
    struct rdb_output out = {.compresses = true};
    rdb_put_payload(&out, key.entry);
    add_seed(seeds, FORM_PAYLOAD, buffer_bytes(&out.buffer), VERSION_BYTES + CHECKSUM_BYTES);
    buffer_free(&out.buffer);
}

/* ebb reads these and never writes them. */
static void seed_with_compact_encodings(struct seeds *seeds)
{
    const struct bytes items[] = {
        BYTES("\x0a\0\1a\3\xf2\2\xc0\1\1"),
        BYTES("\x0c\0\1a\3\xf2"),
        BYTES("\x0d\0\1a\3\1b"),
        BYTES("\x0e\0\x40\1a\4\xfe\7"),
        BYTES("\x10\x81p\2\x81q\2"),
        BYTES("\x11\x81p\2\xc1\1\2"),
        BYTES("\x12\7\1\xf1\1\2\3\x81p\2"),
        BYTES("\x14\xe0\1p\3\5\1"),
    };
    for (size_t i = 0; i < COUNT_OF(items); i++)
        add_seed(seeds, FORM_ITEMS, items[i], 0);
    add_seed(seeds, FORM_PAYLOAD, BYTES("\x0b\x0c\2\0\0\0\2\0\0\0\1\0\2\0"), 0);
    add_seed(seeds, FORM_PAYLOAD, BYTES("\x09\7\1\1p\1\0q\xff"), 0);
    add_seed(seeds, FORM_PAYLOAD, BYTES("\3\2\1p\0031.5\1q\xfe"), 0);
}

void target_seed(struct seeds *seeds)
{
    static const enum value_type types[] = {TYPE_STRING, TYPE_LIST, TYPE_SET, TYPE_ZSET, TYPE_HASH};
    static const size_t lengths[] = {1, 3, 14};
    struct rdb_position position = {.known = true, .offset = 1234, .db = 1};
    unsigned char id[HISTORY_ID_BYTES / 2] = {1};
    position.history.id = history_id_from_random(id);
    id[0]++;
    history_branch(&position.history, history_id_from_random(id), 1000);
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        struct store *store = test_store_create();
        for (size_t j = 0; j < COUNT_OF(types); j++)
            seed_with_key(seeds, store, types[j], lengths[i]);
        struct buffer file = save(store, &position);
        add_seed(seeds, FORM_FILE, buffer_bytes(&file), CHECKSUM_BYTES);
        add_seed(seeds, FORM_FILE_AS_IT_IS, buffer_bytes(&file), 0);
        buffer_free(&file);
        test_store_free(store);
    }
    seed_with_compact_encodings(seeds);
}
