#include "store/types/digest.h"
#include "support.h"

static struct digest digest_then_free(struct store *store)
{
    struct digest digest = digest_of_dataset(&store->dataset);
    test_store_free(store);
    return digest;
}

START_TEST(no_keys_print_as_zeroes)
{
    struct digest digest = digest_then_free(test_store_create());
    char text[DIGEST_TEXT_BYTES + 1];
    digest_format(&digest, text);
    ck_assert_str_eq(text, "0000000000000000000000000000000000000000");
}
END_TEST

START_TEST(order_and_form_do_not_change_the_digest)
{
    enum { KEYS = 100 };
    struct store *plain = test_store_create();
    struct store *blobs = test_store_create();
    for (size_t i = 0; i < KEYS; i++) {
        test_set(plain, 0, test_name(i), test_noise(i, 10), NO_DEADLINE);
        struct open_key key = test_open(blobs, 0, test_name(KEYS - 1 - i));
        key_set_string(&key, test_noise(KEYS - 1 - i, 5000), NO_DEADLINE);
        key_resize(&key, TYPE_STRING, 10);
    }
    ck_assert(digest_then_free(plain).sum == digest_then_free(blobs).sum);
}
END_TEST

START_TEST(database_name_value_and_deadline_each_change_the_digest)
{
    static const struct {
        int db;
        const char *name, *value;
        int64_t deadline_ms;
    } keys[] = {{0, "ab", "c"}, {1, "ab", "c"}, {0, "a", "bc"},    {0, "c", "ab"},
                {0, "ab", "d"}, {0, "ax", "c"}, {0, "ab", "c", 1}, {0, "ab", "c", 2}};
    struct digest digests[COUNT_OF(keys)];
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        struct store *store = test_store_create();
        test_set(store, keys[i].db, bytes_from(keys[i].name), bytes_from(keys[i].value),
                 keys[i].deadline_ms);
        digests[i] = digest_then_free(store);
        for (size_t j = 0; j < i; j++)
            ck_assert(digests[i].sum != digests[j].sum);
    }
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        no_keys_print_as_zeroes,
        order_and_form_do_not_change_the_digest,
        database_name_value_and_deadline_each_change_the_digest,
        NULL,
    };
    return run_tests("digest", tests);
}
