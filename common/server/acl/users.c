#include "server/acl/users.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/config/config_source.h"

#include <ctype.h>

struct user *users_find(const struct list *users, struct bytes name)
{
    LIST_EACH (link, users) {
        if (bytes_equal(name, bytes_from(user_in_list(link)->name)))
            return user_in_list(link);
    }
    return NULL;
}

void users_put(struct list *users, struct user *user)
{
    struct list *next = users->next;
    while (next != users && strcmp(user_in_list(next)->name, user->name) < 0)
        next = next->next;
    if (next == users || strcmp(user_in_list(next)->name, user->name) != 0) {
        list_append(next, &user->link);
        return;
    }
    user_swap(user_in_list(next), user);
    user_free(user);
}

void users_free(struct list *users)
{
    for (struct list *link; (link = list_pop(users));)
        user_free(user_in_list(link));
}

void users_set_password(struct user *user, const char *password, const struct user_context *context)
{
    struct buffer rule = {0};
    buffer_printf(&rule, *password ? ">%s" : "nopass%s", password);
    user_apply_rule(user, BYTES("resetpass"), context);
    user_apply_rule(user, buffer_bytes(&rule), context);
    buffer_free(&rule);
}

static struct user *create_default(const struct config *config, const struct user_context *context)
{
    static const char *const rules[] = {"on", "allkeys", "allchannels", "allcommands"};
    struct user *user = user_create(BYTES("default"), context);
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        user_apply_rule(user, bytes_from(rules[i]), context);
    users_set_password(user, config->requirepass, context);
    return user;
}

static bool starts_with_one_of(struct bytes word, const char *signs)
{
    return word.size > 0 && memchr(signs, word.data[0], strlen(signs));
}

/* `words` are a name and its rules. A wrong rule is not shown if it could be a password that lacks
 * its sign, or the rest of one that holds a space. */
static bool add_user(struct list *users, const struct bytes *words, size_t count,
                     const struct user_context *context, struct buffer *error)
{
    if (!user_name_is_valid(words[0]) || words[0].size == 0) {
        buffer_append(error, BYTES("a user's name cannot be empty or hold spaces"));
        return false;
    }
    struct user *user = user_create(words[0], context);
    bool follows_password = false;
    for (size_t i = 1; i < count; i++) {
        const char *fault = user_apply_rule(user, words[i], context);
        if (fault) {
            buffer_printf(error, "user %s: rule %zu", user->name, i);
            if (starts_with_one_of(words[i], "+-~&%(") && !follows_password)
                buffer_printf(error, ", \"%.*s\"", BYTES_SHOWN(words[i]));
            buffer_printf(error, ": %s", fault);
            user_free(user);
            return false;
        }
        follows_password = starts_with_one_of(words[i], "<>#!");
    }
    users_put(users, user);
    return true;
}

/* An ACL file knows no quotes: a password may hold them. */
static void split_at_spaces(struct words *words, struct bytes line)
{
    words->count = 0;
    for (size_t start = 0, end = 0; start < line.size; start = ++end) {
        while (end < line.size && !isspace((uint8_t)line.data[end]))
            end++;
        if (end > start)
            words_add(words, (struct bytes){line.data + start, end - start});
    }
}

/* Only passwords must be UTF-8: ACL SAVE writes names and patterns of any bytes. */
static bool has_password_in_code_page(const struct words *words)
{
    bool found = false;
    for (size_t i = 2; i < words->count; i++)
        found |= starts_with_one_of(words->items[i], "<>") && !config_is_utf8(words->items[i]);
    return found;
}

static bool read_file_line(struct list *users, const struct words *words,
                           const struct user_context *context, struct buffer *error)
{
    if (words->count == 0 || words->items[0].data[0] == '#')
        return true;
    if (words->count < 2 || !bytes_is(words->items[0], "user"))
        buffer_append(error, BYTES("a line is \"user NAME RULE ...\""));
    else if (has_password_in_code_page(words))
        buffer_append(error,
                      BYTES("a password is not UTF-8; save the file as UTF-8, or give its #hash"));
    else if (users_find(users, words->items[1]))
        buffer_printf(error, "user %.*s is defined twice", BYTES_SHOWN(words->items[1]));
    else
        return add_user(users, words->items + 1, words->count - 1, context, error);
    return false;
}

static bool read_file(struct list *users, struct io *io, const char *path,
                      const struct user_context *context, struct buffer *error)
{
    struct buffer contents = {0}, decoded = {0}, fault = {0};
    struct words words = {0};
    int result = files_read(io, path, SIZE_MAX, &contents);
    bool fine = result == 0 && config_decode(buffer_bytes(&contents), &decoded);
    if (!fine)
        buffer_printf(error, "aclfile: cannot read %s: %s", path,
                      result ? io_error_text(result) : "save it as UTF-8");
    struct bytes text = buffer_bytes(&decoded);
    for (size_t number = 1; fine && text.size > 0; number++) {
        struct bytes line = config_take_line(&text);
        split_at_spaces(&words, line);
        if (!(fine = read_file_line(users, &words, context, &fault))) {
            buffer_printf(error, "%s:%zu: %s", path, number, buffer_text(&fault));
            config_point_out_unseen(line, error);
        }
    }
    words_free(&words);
    buffer_free(&fault);
    buffer_free(&decoded);
    buffer_free(&contents);
    return fine;
}

static struct bytes file_of(const struct config_line *line)
{
    struct bytes origin = bytes_from(line->origin);
    /* It is "file:line: ", or empty. */
    const char *colon = origin.size > 2 ? memrchr(origin.data, ':', origin.size - 2) : NULL;
    return bytes_prefix(origin, colon ? (size_t)(colon - origin.data) : 0);
}

/* Another file, or a flag, may replace a user, as it may any setting. */
static bool repeats_a_user(const struct config_lines *lines, const struct config_line *line)
{
    for (const struct config_line *earlier = lines->items; earlier < line; earlier++) {
        if (bytes_equal(earlier->words[0], line->words[0]) &&
            bytes_equal(file_of(earlier), file_of(line)))
            return true;
    }
    return false;
}

static bool read_config_lines(struct list *users, const struct config_lines *lines,
                              const struct user_context *context, struct buffer *error)
{
    struct buffer fault = {0};
    for (size_t i = 0; i < lines->count && fault.size == 0; i++) {
        const struct config_line *line = &lines->items[i];
        if (repeats_a_user(lines, line))
            buffer_printf(&fault, "user %.*s is defined twice", BYTES_SHOWN(line->words[0]));
        if (fault.size > 0 || !add_user(users, line->words, line->count, context, &fault))
            buffer_printf(error, "%s%s", line->origin, buffer_text(&fault));
    }
    bool fine = fault.size == 0;
    buffer_free(&fault);
    return fine;
}

bool users_load(struct list *users, struct io *io, const struct config *config,
                struct command_table *commands, struct buffer *error)
{
    const struct user_context context = {commands, config->acl_channels_are_open};
    bool fine = !*config->aclfile || config->users.count == 0;
    if (!fine)
        buffer_printf(error, "%susers are defined both here and by aclfile; keep one of the two",
                      config->users.items[0].origin);
    else if (*config->aclfile)
        fine = read_file(users, io, config->aclfile, &context, error);
    else
        fine = read_config_lines(users, &config->users, &context, error);
    if (!users_find(users, BYTES("default")))
        users_put(users, create_default(config, &context));
    return fine;
}

void users_format_file(const struct list *users, struct buffer *out)
{
    LIST_EACH (link, users) {
        buffer_printf(out, "user %s", user_in_list(link)->name);
        user_describe(user_in_list(link), out);
        buffer_append_byte(out, '\n');
    }
}

/* If requirepass fully describes the default user, it gets no "user" line: such a line would
 * override requirepass. */
void users_store_in_config(const struct list *users, struct config *config,
                           struct command_table *commands)
{
    struct user *plain =
        create_default(config, &(struct user_context){commands, config->acl_channels_are_open});
    struct buffer plain_line = {0}, line = {0};
    struct words words = {0};
    buffer_append(&plain_line, BYTES("default"));
    user_describe(plain, &plain_line);
    config_lines_free(&config->users);
    LIST_EACH (link, users) {
        line.size = 0;
        buffer_append(&line, bytes_from(user_in_list(link)->name));
        user_describe(user_in_list(link), &line);
        split_at_spaces(&words, buffer_bytes(&line));
        if (!*config->aclfile && !bytes_equal(buffer_bytes(&line), buffer_bytes(&plain_line)))
            config_lines_add(&config->users, words.items, words.count, "");
    }
    words_free(&words);
    buffer_free(&line);
    buffer_free(&plain_line);
    user_free(plain);
}
