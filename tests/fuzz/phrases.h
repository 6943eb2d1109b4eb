/* Commands drawn from the syntax in the command table, and mutations that keep words whole. */
#pragma once

#include "base/buffer.h"
#include "base/random.h"
#include "server/node/command.h"

/* Gives each type a key. Drawn commands use them. */
#define PHRASES_KEYS                                                                               \
    ">MSET s text n 10\n>RPUSH l 1 a b 2\n>SADD e a b 1\n>SADD i 1 2 3\n>HSET h a 1 b text\n"      \
    ">ZADD z 1 a 2 b 2 c\n>SET t 1 PXAT 1800000000500\n"

/* Appends a line for fuzz_expand with one of the family's commands. */
void phrases_add_command(struct buffer *out, const struct command_family *family,
                         const struct command_row *row, struct random *random);

/* A name of a setting, and a value that may suit it. */
void phrases_add_setting(struct buffer *out, struct random *random);

/* Rules for an ACL user, each after a space. */
void phrases_add_rules(struct buffer *out, struct random *random);

/* Puts `line` at the start of a line or of a piece, and frees it. */
void phrases_insert_line(struct buffer *input, struct buffer *line, struct random *random);

/* Puts a key or a number at some edge in place of a word. */
void phrases_replace_word(struct buffer *input, struct random *random);

/* A target_mutate for commands. It draws those that have one of `flags`. */
bool phrases_mutate(struct buffer *input, command_flags flags, struct random *random);
