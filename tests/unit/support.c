#include "support.h"

#include "base/memory.h"
#include "server/config.h"

#include <stdlib.h>

enum { TIMEOUT_S = 120 };

void assert_bytes_equal(struct bytes actual, struct bytes expected, const char *what,
                        const char *file, int line)
{
    if (!bytes_equal(actual, expected))
        ck_abort_msg("%s:%d: %s is \"%.*s\" (%zu bytes), not \"%.*s\" (%zu bytes)", file, line,
                     what, BYTES_SHOWN(actual), actual.size, BYTES_SHOWN(expected), expected.size);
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
