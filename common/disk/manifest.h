/* The AOF manifest: the list of the AOF's files, in Redis 7's format. All zeroes is an empty
 * manifest.
 *
 * ebb starts it with a comment that holds a checksum of the rest, because one flipped bit turns
 * "type i" into "type h", which marks a file as no longer needed. Redis skips the comment, and
 * writes none. */
#pragma once

#include "base/buffer.h"

struct manifest_file {
    char *name;
    int64_t sequence;
    bool is_base;
};

struct manifest {
    size_t count;
    struct manifest_file *files; /* in the order of replay: the base, if any, first */
};

/* Returns NULL, or what is wrong with line `*line`. */
const char *manifest_parse(struct manifest *manifest, struct bytes text, size_t *line);
void manifest_format(const struct manifest *manifest, struct buffer *out);

void manifest_add(struct manifest *manifest, struct bytes name, int64_t sequence, bool is_base);
bool manifest_has(const struct manifest *manifest, const char *name);

/* Returns a sequence number higher than any in the manifest. */
int64_t manifest_next_sequence(const struct manifest *manifest);

void manifest_free(struct manifest *manifest);
