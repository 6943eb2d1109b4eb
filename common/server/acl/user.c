#include "server/acl/user.h"

#include "base/glob.h"
#include "base/memory.h"

#include <ctype.h>
#include <openssl/crypto.h>

struct user *user_create(struct bytes name, const struct user_context *context)
{
    struct user *user = memory_zeroed(sizeof *user);
    user->name = memory_copy_text(name);
    user->has_all_channels = context->channels_are_open;
    return user;
}

static struct buffer copy_of(const struct buffer *buffer)
{
    struct buffer copy = {0};
    buffer_append(&copy, buffer_bytes(buffer));
    return copy;
}

struct user *user_copy(const struct user *user)
{
    struct user *copy = memory_alloc(sizeof *copy);
    *copy = *user;
    copy->link = (struct list){0};
    copy->name = memory_copy_text(bytes_from(user->name));
    copy->hashes = copy_of(&user->hashes);
    copy->command_rules = copy_of(&user->command_rules);
    copy->key_patterns = copy_of(&user->key_patterns);
    copy->channel_patterns = copy_of(&user->channel_patterns);
    return copy;
}

void user_free(struct user *user)
{
    memory_free(user->name);
    buffer_free(&user->hashes);
    buffer_free(&user->command_rules);
    buffer_free(&user->key_patterns);
    buffer_free(&user->channel_patterns);
    memory_free(user);
}

void user_swap(struct user *a, struct user *b)
{
    struct user first = *a;
    struct user second = *b;
    *a = second;
    *b = first;
    a->link = first.link;
    b->link = second.link;
}

bool user_name_is_valid(struct bytes name)
{
    for (size_t i = 0; i < name.size; i++) {
        if (name.data[i] == '\0' || isspace((uint8_t)name.data[i]))
            return false;
    }
    return true;
}

bool user_next_word(struct bytes *list, struct bytes *word)
{
    const char *space = memchr(list->data, ' ', list->size);
    if (!space)
        return false;
    *word = bytes_prefix(*list, (size_t)(space - list->data));
    *list = bytes_skip(*list, word->size + 1);
    return true;
}

bool user_accepts_password(const struct user *user, struct bytes password)
{
    char hash[PASSWORD_HASH_BYTES];
    bool matches = user->needs_no_password;
    user_hash_password(password, hash);
    struct bytes list = buffer_bytes(&user->hashes);
    for (struct bytes known; user_next_word(&list, &known);)
        matches |= CRYPTO_memcmp(hash, known.data, sizeof hash) == 0;
    return matches && user->is_enabled;
}

static bool any_matches(const struct buffer *patterns, struct bytes name, bool to_the_letter)
{
    struct bytes list = buffer_bytes(patterns);
    for (struct bytes pattern; user_next_word(&list, &pattern);) {
        if (to_the_letter ? bytes_equal(pattern, name) : glob_match(pattern, name))
            return true;
    }
    return false;
}

bool user_may_use_key(const struct user *user, struct bytes name)
{
    return user->has_all_keys || any_matches(&user->key_patterns, name, false);
}

bool user_may_use_channel(const struct user *user, struct bytes name, bool is_pattern)
{
    return user->has_all_channels || any_matches(&user->channel_patterns, name, is_pattern);
}

static void append_rule(struct buffer *out, const char *prefix, struct bytes rule)
{
    buffer_printf(out, "%s%s", out->size ? " " : "", prefix);
    buffer_append(out, rule);
}

static void append_rules(struct buffer *out, const char *prefix, const struct buffer *words)
{
    struct bytes list = buffer_bytes(words);
    for (struct bytes word; user_next_word(&list, &word);)
        append_rule(out, prefix, word);
}

void user_describe_commands(const struct user *user, struct buffer *out)
{
    append_rule(out, user->starts_with_all_commands ? "+" : "-", BYTES("@all"));
    append_rules(out, "", &user->command_rules);
}

void user_describe_patterns(const struct user *user, bool of_keys, struct buffer *out)
{
    const char *prefix = of_keys ? "~" : "&";
    if (of_keys ? user->has_all_keys : user->has_all_channels)
        append_rule(out, prefix, BYTES("*"));
    append_rules(out, prefix, of_keys ? &user->key_patterns : &user->channel_patterns);
}

void user_describe(const struct user *user, struct buffer *out)
{
    append_rule(out, user->is_enabled ? "on" : "off", BYTES(""));
    if (user->needs_no_password)
        append_rule(out, "nopass", BYTES(""));
    append_rules(out, "#", &user->hashes);
    user_describe_patterns(user, true, out);
    if (!user->has_all_channels)
        append_rule(out, "resetchannels", BYTES(""));
    user_describe_patterns(user, false, out);
    user_describe_commands(user, out);
}
