/* The text of INFO. */
#pragma once

#include "base/buffer.h"

struct node;

/* `names` are sections, or "all", "everything" and "default"; none is "default". */
void info_write(struct node *node, const struct bytes *names, size_t count, struct buffer *out);

/* One line. Control characters in the value become spaces. */
__attribute__((format(printf, 3, 4))) void info_field(struct buffer *out, const char *name,
                                                      const char *format, ...);
void info_count(struct buffer *out, const char *name, uint64_t value);
void info_number(struct buffer *out, const char *name, int64_t value);

struct client_counts {
    size_t of_replicas, blocked, timed;
    size_t most_input_bytes, most_output_bytes;
};

struct client_counts info_count_clients(const struct node *node);

/* The sections that have files of their own. */
void info_memory(struct node *node, struct buffer *out);
void info_persistence(struct node *node, struct buffer *out);
void info_replication(struct node *node, struct buffer *out);
void info_stats(struct node *node, struct buffer *out);
void info_commandstats(struct node *node, struct buffer *out);
void info_errorstats(struct node *node, struct buffer *out);
