/* What the unit tests share. */
#pragma once

#include "store/key.h"

#include <check.h>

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
