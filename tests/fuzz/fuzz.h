/* What the fuzz targets share. Each *_fuzz.c defines the three functions at the top, and is a
 * libFuzzer program. With --seeds=FOLDER it writes its first inputs there instead of fuzzing. */
#pragma once

#include "base/buffer.h"
#include "base/random.h"
#include "store/types/digest.h"

struct seeds {
    const char *folder;
    size_t count;
};

/* Aborts if the product fails on `input`. */
void target_run(struct bytes input);

void target_seed(struct seeds *seeds);

/* Changes `input` in a way that its format suggests, or leaves it to libFuzzer and returns false.
 */
bool target_mutate(struct buffer *input, struct random *random);

void seeds_add(struct seeds *seeds, struct bytes input);

/* Adds `input` and frees it. */
void seeds_take(struct seeds *seeds, struct buffer *input);

/* An input with several parts is a byte of options and then pieces. A piece is this mark, a letter
 * for its kind and its bytes, so a mutation can change its size freely. */
#define PIECE "@@"

struct piece {
    char kind;
    struct bytes data;
};

bool piece_take(struct bytes *input, struct piece *piece);
void piece_append(struct buffer *input, char kind, struct bytes data);

/* Appends `text`, with RESP in place of each line of words that starts with ">". Few mutations of
 * RESP itself would leave its lengths right. */
void fuzz_expand(struct buffer *out, struct bytes text);

/* Takes the first byte, or 0. */
uint8_t fuzz_take_byte(struct bytes *input);

/* Takes what is before `mark`, and the mark. Without one, that is everything. */
struct bytes fuzz_take_until(struct bytes *input, struct bytes mark);

bool fuzz_same_digest(struct digest a, struct digest b);

/* Aborts unless the condition holds, and shows `evidence`. */
#define REQUIRE(condition, evidence)                                                               \
    ((condition) ? (void)0 : fuzz_fail(#condition, evidence, __FILE__, __LINE__))

_Noreturn void fuzz_fail(const char *condition, struct bytes evidence, const char *file, int line);

#define PICK(random, array) ((array)[random_below(random, COUNT_OF(array))])
