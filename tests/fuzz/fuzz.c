#include "fuzz.h"

#include "base/words.h"
#include "resp/encode.h"

#include <stdio.h>
#include <stdlib.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t limit);

/* libFuzzer ignores the flags that start with two dashes. */
int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    const struct bytes flag = BYTES("--seeds=");
    if (*argc == 2 && bytes_starts_with(bytes_from((*argv)[1]), flag)) {
        target_seed(&(struct seeds){(*argv)[1] + flag.size});
        exit(EXIT_SUCCESS);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    target_run((struct bytes){(const char *)data, size});
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t limit, unsigned seed)
{
    struct random random = {seed};
    struct buffer input = {0};
    buffer_append(&input, (struct bytes){(const char *)data, size});
    bool is_done = size > 0 && target_mutate(&input, &random) && input.size <= limit;
    if (is_done)
        bytes_put((char *)data, buffer_bytes(&input));
    size = is_done ? input.size : LLVMFuzzerMutate(data, size, limit);
    buffer_free(&input);
    return size;
}

void seeds_add(struct seeds *seeds, struct bytes input)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/seed-%03zu", seeds->folder, seeds->count++);
    FILE *file = fopen(buffer_text(&path), "wb");
    if (!file || fwrite(input.data, 1, input.size, file) != input.size || fclose(file) != 0) {
        perror(path.data);
        exit(EXIT_FAILURE);
    }
    buffer_free(&path);
}

void seeds_take(struct seeds *seeds, struct buffer *input)
{
    seeds_add(seeds, buffer_bytes(input));
    buffer_free(input);
}

uint8_t fuzz_take_byte(struct bytes *input)
{
    if (input->size == 0)
        return 0;
    *input = bytes_skip(*input, 1);
    return (uint8_t)input->data[-1];
}

struct bytes fuzz_take_until(struct bytes *input, struct bytes mark)
{
    const char *found = memmem(input->data, input->size, mark.data, mark.size);
    struct bytes taken = bytes_prefix(*input, found ? (size_t)(found - input->data) : input->size);
    *input = bytes_skip(*input, taken.size + (found ? mark.size : 0));
    return taken;
}

bool piece_take(struct bytes *input, struct piece *piece)
{
    if (bytes_starts_with(*input, BYTES(PIECE)))
        *input = bytes_skip(*input, strlen(PIECE));
    if (input->size == 0)
        return false;
    piece->kind = (char)fuzz_take_byte(input);
    piece->data = fuzz_take_until(input, BYTES(PIECE));
    return true;
}

void piece_append(struct buffer *input, char kind, struct bytes data)
{
    buffer_printf(input, PIECE "%c", kind);
    buffer_append(input, data);
}

void fuzz_expand(struct buffer *out, struct bytes text)
{
    struct words words = {0};
    while (text.size > 0) {
        struct bytes line = text;
        fuzz_take_until(&text, BYTES("\n"));
        line.size -= text.size;
        if (line.data[0] == '>' && words_split(&words, bytes_skip(line, 1)))
            resp_append_command(out, words.items, words.count);
        else
            buffer_append(out, line);
    }
    words_free(&words);
}

bool fuzz_same_digest(struct digest a, struct digest b)
{
    return a.sum == b.sum && a.count == b.count;
}

void fuzz_fail(const char *condition, struct bytes evidence, const char *file, int line)
{
    struct buffer shown = {0};
    while (evidence.size > 0) {
        buffer_append_quoted(&shown, fuzz_take_until(&evidence, BYTES("\n")));
        buffer_append_byte(&shown, '\n');
    }
    fprintf(stderr, "%s%s:%d: expected %s\n", buffer_text(&shown), file, line, condition);
    abort();
}
