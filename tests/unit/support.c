#include "support.h"

#include "base/memory.h"
#include "base/number.h"
#include "server/config/config.h"

#include <stdlib.h>

enum { TIMEOUT_S = 120 };

void assert_bytes_equal(struct bytes actual, struct bytes expected, const char *what,
                        const char *file, int line)
{
    if (!bytes_equal(actual, expected))
        ck_abort_msg("%s:%d: %s is \"%.*s\" (%zu bytes), not \"%.*s\" (%zu bytes)", file, line,
                     what, BYTES_SHOWN(actual), actual.size, BYTES_SHOWN(expected), expected.size);
}

void expectation_failed(const char *condition, const char *file, int line)
{
    ck_abort_msg("%s:%d: expected %s", file, line, condition);
    abort();
}

void assert_drained(struct buffer *buffer, const char *text, const char *file, int line)
{
    assert_bytes_equal(buffer_bytes(buffer), bytes_from(text), "the buffer", file, line);
    buffer_free(buffer);
}

int run_tests(const char *name, const TTest *const *tests)
{
    Suite *suite = suite_create(name);
    TCase *group = tcase_create(name);
    tcase_set_timeout(group, TIMEOUT_S);
    for (; *tests; tests++)
        tcase_add_test(group, *tests);
    suite_add_tcase(suite, group);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static void delete_overdue(void *context, struct open_key *key)
{
    (void)context;
    key_delete(key, FREE_NOW);
}

struct store *test_store_create(void)
{
    struct random random = {1};
    struct hash_secret secret;
    for (size_t i = 0; i < sizeof secret.bytes; i++)
        secret.bytes[i] = (unsigned char)random_next(&random);
    struct store *store = memory_alloc(sizeof *store);
    store_init(store, 4, &secret, 2);
    store_set_time(store, 1000000);
    store->on_overdue = delete_overdue;
    struct config config;
    config_init(&config);
    store->limits = config.pack;
    config_free(&config);
    return store;
}

void test_store_free(struct store *store)
{
    store_destroy(store);
    memory_free(store);
}

struct open_key test_open(struct store *store, int db, struct bytes name)
{
    struct open_key key;
    store_open(store, db, name, store_hash(store, name), &key);
    return key;
}

struct bytes test_name(size_t number)
{
    static char room[NUMBER_INTEGER_BYTES];
    return number_format(room, (int64_t)number);
}

struct bytes test_noise(uint64_t seed, size_t size)
{
    enum { STARTS = 4096 };
    static uint64_t words[(TEST_NOISE_BYTES + STARTS) / sizeof(uint64_t)];
    if (words[0] == 0) {
        struct random random = {3};
        for (size_t i = 0; i < COUNT_OF(words); i++)
            words[i] = random_next(&random);
    }
    EXPECT(size <= TEST_NOISE_BYTES);
    return (struct bytes){(const char *)words + seed % STARTS, size};
}

struct bytes test_text(struct random *random, const char *alphabet, char *room, size_t limit)
{
    size_t size = random_below(random, limit);
    for (size_t i = 0; i < size; i++)
        room[i] = alphabet[random_below(random, strlen(alphabet))];
    return (struct bytes){room, size};
}

void test_set(struct store *store, int db, struct bytes name, struct bytes value,
              int64_t deadline_ms)
{
    struct open_key key = test_open(store, db, name);
    key_set_string(&key, value, deadline_ms);
}

const struct entry *test_read(struct store *store, int db, struct bytes name)
{
    return store_read(store, db, name, store_hash(store, name), TOUCH_NO);
}
