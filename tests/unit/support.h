/* What the unit tests share. */
#pragma once

#include "store/key.h"

#include <check.h>

/* ck_assert makes a system call even when it passes, which is too slow for a model's inner loop. */
#define EXPECT(condition)                                                                          \
    ((condition) ? (void)0 : expectation_failed(#condition, __FILE__, __LINE__))

_Noreturn void expectation_failed(const char *condition, const char *file, int line);

/* Compares a buffer with a text, then empties it. */
#define ck_assert_drained(buffer, text) assert_drained(buffer, text, __FILE__, __LINE__)

void assert_drained(struct buffer *buffer, const char *text, const char *file, int line);

#define ck_assert_bytes_eq(actual, expected)                                                       \
    assert_bytes_equal(actual, expected, #actual, __FILE__, __LINE__)

void assert_bytes_equal(struct bytes actual, struct bytes expected, const char *what,
                        const char *file, int line);

/* Runs `tests`, which ends with NULL, as one suite. Returns the exit status. */
int run_tests(const char *name, const TTest *const *tests);

/* A store of 4 databases at 1,000,000 ms with the default limits. Overdue keys are deleted. */
struct store *test_store_create(void);
void test_store_free(struct store *store);

struct open_key test_open(struct store *store, int db, struct bytes name);

/* A decimal name that lasts until the next call. */
struct bytes test_name(size_t number);

/* Up to TEST_NOISE_BYTES that do not compress and last for ever. They depend on `seed`. */
#define TEST_NOISE_BYTES (512 * KIB)
struct bytes test_noise(uint64_t seed, size_t size);

/* Fills `room` with fewer than `limit` letters of `alphabet`. */
struct bytes test_text(struct random *random, const char *alphabet, char *room, size_t limit);

void test_set(struct store *store, int db, struct bytes name, struct bytes value,
              int64_t deadline_ms);
const struct entry *test_read(struct store *store, int db, struct bytes name);
