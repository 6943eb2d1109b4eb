/* One ACL user: passwords, and the commands, keys and channels that it may use. */
#pragma once

#include "base/buffer.h"
#include "base/list.h"
#include "server/node/command.h"

enum { PASSWORD_HASH_BYTES = 64 }; /* SHA-256, in hex */

struct user {
    struct list link;
    char *name;
    bool is_enabled;
    bool needs_no_password;
    bool has_all_keys;
    bool has_all_channels;
    bool starts_with_all_commands;
    bool is_unrestricted;
    uint8_t allowed[COMMAND_SLOTS / 8]; /* by command id */

    /* Lists of words, each with a space after it: */
    struct buffer hashes;
    struct buffer command_rules;
    struct buffer key_patterns;
    struct buffer channel_patterns;
};

/* What rules are read against. */
struct user_context {
    struct command_table *commands;
    bool channels_are_open; /* to a new user */
};

/* The new user is disabled and has no permissions. */
struct user *user_create(struct bytes name, const struct user_context *context);
struct user *user_copy(const struct user *user);
void user_free(struct user *user);

/* Swaps the contents of two users. Each keeps its place in its list. */
void user_swap(struct user *a, struct user *b);

bool user_name_is_valid(struct bytes name);

/* Returns NULL, or why the rule is refused. */
const char *user_apply_rule(struct user *user, struct bytes rule,
                            const struct user_context *context);

void user_hash_password(struct bytes password, char hash[PASSWORD_HASH_BYTES]);

/* Takes the same time wherever a wrong password differs. */
bool user_accepts_password(const struct user *user, struct bytes password);

static inline bool user_may_run(const struct user *user, const struct command *command)
{
    return user->allowed[command->id / 8] >> command->id % 8 & 1;
}

bool user_may_use_key(const struct user *user, struct bytes name);

/* A pattern must be one of the user's own, to the letter. */
bool user_may_use_channel(const struct user *user, struct bytes name, bool is_pattern);

/* Takes the first word off one of struct user's lists of words. Returns false at the end. */
bool user_next_word(struct bytes *list, struct bytes *word);

/* These append rules, with spaces between them. The first gives all that make up the user. */
void user_describe(const struct user *user, struct buffer *out);
void user_describe_commands(const struct user *user, struct buffer *out);
void user_describe_patterns(const struct user *user, bool of_keys, struct buffer *out);
