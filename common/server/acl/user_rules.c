/* The rules of ACL SETUSER, of "user" lines and of the ACL file. */
#include "server/acl/user.h"
#include "server/node/unsupported.h"

#include <openssl/evp.h>
#include <openssl/sha.h>

void user_hash_password(struct bytes password, char hash[PASSWORD_HASH_BYTES])
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    int succeeded = EVP_Digest(password.data, password.size, digest, NULL, EVP_sha256(), NULL);
    ASSERT(succeeded);
    for (size_t i = 0; i < PASSWORD_HASH_BYTES; i++)
        hash[i] = "0123456789abcdef"[digest[i / 2] >> (i % 2 ? 0 : 4) & 15];
}

/* Compares from `skipped` bytes into each word. Returns whether it was there. */
static bool remove_word(struct buffer *words, struct bytes unwanted, size_t skipped)
{
    struct bytes list = buffer_bytes(words);
    for (struct bytes word; user_next_word(&list, &word);) {
        if (bytes_equal(bytes_skip(word, skipped), bytes_skip(unwanted, skipped))) {
            buffer_splice(words, (size_t)(word.data - words->data), word.size + 1, BYTES(""));
            return true;
        }
    }
    return false;
}

static void add_word(struct buffer *words, struct bytes word, size_t skipped)
{
    remove_word(words, word, skipped);
    buffer_append(words, word);
    buffer_append_byte(words, ' ');
}

static bool is_hash(struct bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (!memchr("0123456789abcdef", text.data[i], 16))
            return false;
    }
    return text.size == PASSWORD_HASH_BYTES;
}

static const char *apply_password(struct user *user, char sign, struct bytes text)
{
    char hash[PASSWORD_HASH_BYTES];
    if (sign == '>' || sign == '<') {
        user_hash_password(text, hash);
        text = (struct bytes){hash, sizeof hash};
    }
    if (!is_hash(text))
        return "The password hash must be exactly 64 characters and contain only lowercase "
               "hexadecimal characters";
    if (sign == '<' || sign == '!')
        return remove_word(&user->hashes, text, 0)
                   ? NULL
                   : "The password you are trying to remove from the user does not exist";
    add_word(&user->hashes, text, 0);
    user->needs_no_password = false;
    return NULL;
}

#define AFTER_ALL(flag, reset, things)                                                             \
    "Adding a pattern after the * pattern (or the '" flag                                          \
    "' flag) is not valid and does not have "                                                      \
    "any effect. Try '" reset "' to start with an empty list of " things

static const char *apply_pattern(struct user *user, bool of_keys, struct bytes pattern)
{
    bool *has_all = of_keys ? &user->has_all_keys : &user->has_all_channels;
    struct buffer *patterns = of_keys ? &user->key_patterns : &user->channel_patterns;
    if (bytes_is(pattern, "*")) {
        *has_all = true;
        patterns->size = 0;
        return NULL;
    }
    if (*has_all)
        return of_keys ? AFTER_ALL("allkeys", "resetkeys", "patterns")
                       : AFTER_ALL("allchannels", "resetchannels", "channels");
    if (!user_name_is_valid(pattern))
        return "Syntax error";
    add_word(patterns, pattern, 0);
    return NULL;
}

struct change {
    struct user *user;
    bool allows;
    const char *category;
    const struct command *command;
};

static void change_if_meant(void *context, struct command *command)
{
    const struct change *change = context;
    bool is_meant = change->category
                        ? command_is_in_category(command, change->category)
                        : command == change->command || command->parent == change->command;
    uint8_t bit = (uint8_t)(1 << command->id % 8);
    uint8_t *byte = &change->user->allowed[command->id / 8];
    if (is_meant)
        *byte = (uint8_t)(change->allows ? *byte | bit : *byte & ~bit);
}

/* Returns NULL with neither found for a command that only Redis has: there is nothing to change. */
static const char *find_target(struct bytes name, const struct user_context *context,
                               struct change *change)
{
    static const char unknown[] = "Unknown command or category name in ACL";
    if (bytes_starts_with(name, BYTES("@")))
        return (change->category = command_category_named(bytes_skip(name, 1))) ? NULL : unknown;
    if ((change->command = command_find_by_full_name(context->commands, name)))
        return NULL;
    const char *bar = memchr(name.data, '|', name.size);
    struct bytes parts[] = {bytes_prefix(name, bar ? (size_t)(bar - name.data) : name.size),
                            BYTES("")};
    if (bar)
        parts[1] = bytes_skip(name, parts[0].size + 1);
    const struct command *first = command_find_by_full_name(context->commands, parts[0]);
    if (first && !first->subcommands)
        return "ebb does not support rules on a command's first argument";
    return user_name_is_valid(name) && unsupported_feature(parts, bar ? 2 : 1) ? NULL : unknown;
}

static const char *apply_commands(struct user *user, struct bytes rule,
                                  const struct user_context *context)
{
    struct change change = {user, rule.data[0] == '+'};
    if (bytes_is(bytes_skip(rule, 1), "@all")) {
        memset(user->allowed, change.allows ? 0xff : 0, sizeof user->allowed);
        user->starts_with_all_commands = change.allows;
        user->command_rules.size = 0;
        return NULL;
    }
    const char *error = find_target(bytes_skip(rule, 1), context, &change);
    if (error)
        return error;
    if (change.category || change.command)
        command_table_each(context->commands, change_if_meant, &change);
    struct buffer lower = {0};
    for (size_t i = 0; i < rule.size; i++)
        buffer_append_byte(&lower, (uint8_t)ascii_lower(rule.data[i]));
    /* An earlier rule on the same commands no longer matters. */
    add_word(&user->command_rules, buffer_bytes(&lower), 1);
    buffer_free(&lower);
    return NULL;
}

static void reset(struct user *user, const struct user_context *context)
{
    struct user *fresh = user_create(bytes_from(user->name), context);
    user_swap(user, fresh);
    user_free(fresh);
}

/* Payloads are always checked, and no user has selectors. */
static bool is_already_so(struct bytes rule)
{
    return rule.size == 0 || bytes_is(rule, "sanitize-payload") || bytes_is(rule, "clearselectors");
}

static const char *apply_word(struct user *user, struct bytes rule,
                              const struct user_context *context)
{
    if (bytes_is(rule, "on") || bytes_is(rule, "off")) {
        user->is_enabled = bytes_is(rule, "on");
    } else if (bytes_is(rule, "nopass") || bytes_is(rule, "resetpass")) {
        user->needs_no_password = bytes_is(rule, "nopass");
        user->hashes.size = 0;
    } else if (bytes_is(rule, "resetkeys")) {
        user->has_all_keys = false;
        user->key_patterns.size = 0;
    } else if (bytes_is(rule, "resetchannels")) {
        user->has_all_channels = false;
        user->channel_patterns.size = 0;
    } else if (bytes_is(rule, "allkeys") || bytes_is(rule, "allchannels")) {
        return apply_pattern(user, bytes_is(rule, "allkeys"), BYTES("*"));
    } else if (bytes_is(rule, "allcommands") || bytes_is(rule, "nocommands")) {
        return apply_commands(user, bytes_is(rule, "allcommands") ? BYTES("+@all") : BYTES("-@all"),
                              context);
    } else if (bytes_is(rule, "reset")) {
        reset(user, context);
    } else if (bytes_is(rule, "skip-sanitize-payload")) {
        return "ebb always checks payloads";
    } else if (!is_already_so(rule)) {
        return "Syntax error";
    }
    return NULL;
}

static const char *apply(struct user *user, struct bytes rule, const struct user_context *context)
{
    switch (rule.size ? rule.data[0] : '\0') {
    case '>':
    case '<':
    case '#':
    case '!':
        return apply_password(user, rule.data[0], bytes_skip(rule, 1));
    case '~':
    case '&':
        return apply_pattern(user, rule.data[0] == '~', bytes_skip(rule, 1));
    case '%':
        if (bytes_is(bytes_prefix(rule, 4), "%rw~") || bytes_is(bytes_prefix(rule, 4), "%wr~"))
            return apply_pattern(user, true, bytes_skip(rule, 4));
        return "ebb does not support read-only or write-only key patterns";
    case '(':
        return "ebb does not support selectors";
    case '+':
    case '-':
        return apply_commands(user, rule, context);
    default:
        return apply_word(user, rule, context);
    }
}

const char *user_apply_rule(struct user *user, struct bytes rule,
                            const struct user_context *context)
{
    const char *error = apply(user, rule, context);
    user->is_unrestricted = user->has_all_keys && user->has_all_channels &&
                            user->starts_with_all_commands && user->command_rules.size == 0;
    return error;
}
