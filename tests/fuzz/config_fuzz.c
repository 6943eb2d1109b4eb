/* Config files and ACL files. The first byte says which. A refusal must name its place, and what is
 * accepted must mean the same after CONFIG REWRITE or ACL SAVE has written it out. */
#include "commands/shared/families.h"
#include "fuzz.h"
#include "phrases.h"
#include "server/acl/users.h"
#include "server/config/config_rewrite.h"
#include "server/config/config_source.h"
#include "server/daemon/reconfigure.h"
#include "world.h"

#include <glob.h>

#define ACL_PATH HOST_DIR "/users.acl"

enum { IS_ACL_FILE = 1, REWRITES_OTHER_FILE = 2 };

/* Linked in place of glob, so that an "include" never reaches this machine's files. */
int __wrap_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found)
{
    (void)pattern, (void)flags, (void)on_error;
    *found = (glob_t){0};
    return GLOB_NOMATCH;
}

/* It is slow to make, and no rule changes it. */
static struct command_table *shared_commands(void)
{
    static struct command_table commands;
    if (commands.count == 0)
        command_table_init(&commands, command_families);
    return &commands;
}

/* Appends the users as ACL SAVE writes them. With `stores`, does what CONFIG REWRITE does first. */
static bool describe_users(struct io *io, struct config *config, bool stores, struct buffer *out)
{
    struct list users;
    struct buffer error = {0};
    list_init(&users);
    bool fine = users_load(&users, io, config, shared_commands(), &error);
    REQUIRE(fine == (error.size == 0), buffer_bytes(&error));
    if (fine)
        users_format_file(&users, out);
    else
        buffer_append(out, buffer_bytes(&error));
    if (fine && stores)
        users_store_in_config(&users, config, shared_commands());
    users_free(&users);
    buffer_free(&error);
    return fine;
}

static void describe_settings(const struct config *config, struct buffer *out)
{
    for (size_t i = 0; i < setting_count; i++) {
        config_format(config, &settings[i], out);
        buffer_append_byte(out, '\n');
    }
}

static void check_rewrite(struct config *config, struct bytes old_text)
{
    struct config again;
    struct buffer before = {0}, after = {0}, text = {0}, error = {0};
    config_init(&again);
    bool has_users = !*config->aclfile && describe_users(NULL, config, true, &before);
    if (!has_users)
        before.size = 0;
    REQUIRE(config_rewrite_text(config, old_text, &text, &error), buffer_bytes(&error));
    REQUIRE(config_read_text(&again, "ebb.conf", buffer_bytes(&text), &error),
            buffer_bytes(&error));
    if (has_users)
        REQUIRE(describe_users(NULL, &again, false, &after), buffer_bytes(&after));
    describe_settings(config, &before);
    describe_settings(&again, &after);
    REQUIRE(bytes_equal(buffer_bytes(&before), buffer_bytes(&after)), buffer_bytes(&text));
    config_free(&again);
    buffer_free(&before);
    buffer_free(&after);
    buffer_free(&text);
    buffer_free(&error);
}

static void check_renames(const struct config *config)
{
    struct command_table commands;
    struct buffer error = {0};
    command_table_init(&commands, command_families);
    bool fine = reconfigure_command_names(&commands, config, &error);
    REQUIRE(fine == (error.size == 0), buffer_bytes(&error));
    for (const struct command *command = commands.commands;
         command < commands.commands + commands.count; command++)
        REQUIRE(command->called.size == 0 || command_find(&commands, command->called) == command,
                command->name);
    command_table_destroy(&commands);
    buffer_free(&error);
}

static void read_config(struct config *config, struct bytes text, unsigned options)
{
    struct buffer error = {0};
    if (config_read_text(config, "ebb.conf", text, &error)) {
        if (config->renames.count > 0)
            check_renames(config);
        check_rewrite(config, options & REWRITES_OTHER_FILE ? BYTES("save 1 1\nhz 5\n") : text);
    } else {
        REQUIRE(bytes_starts_with(buffer_bytes(&error), BYTES("ebb.conf:")), buffer_bytes(&error));
    }
    buffer_free(&error);
}

static void read_acl_file(struct config *config, struct bytes text)
{
    struct sim *sim = world_create(0);
    struct host *host = sim->hosts[0];
    struct buffer saved = {0}, saved_again = {0};
    ASSERT(config_set(config, config_find(BYTES("aclfile")), BYTES(ACL_PATH), &saved));
    world_put_file(host, ACL_PATH, text);
    if (describe_users(&host->io, config, false, &saved)) {
        world_put_file(host, ACL_PATH, buffer_bytes(&saved));
        describe_users(&host->io, config, false, &saved_again);
        REQUIRE(bytes_equal(buffer_bytes(&saved), buffer_bytes(&saved_again)),
                buffer_bytes(&saved_again));
    } else {
        REQUIRE(strstr(buffer_text(&saved), ACL_PATH), buffer_bytes(&saved));
    }
    buffer_free(&saved);
    buffer_free(&saved_again);
    sim_destroy(sim);
}

void target_run(struct bytes input)
{
    unsigned options = fuzz_take_byte(&input);
    struct config config;
    config_init(&config);
    if (options & IS_ACL_FILE)
        read_acl_file(&config, input);
    else
        read_config(&config, input, options);
    config_free(&config);
}

static void add_line(struct buffer *out, bool is_user, struct random *random)
{
    if (is_user) {
        buffer_printf(out, "user %s", random_below(random, 2) ? "default" : "bob");
        phrases_add_rules(out, random);
    } else {
        phrases_add_setting(out, random);
    }
    buffer_append_byte(out, '\n');
}

bool target_mutate(struct buffer *input, struct random *random)
{
    struct buffer line = {0};
    uint64_t choice = random_below(random, 8);
    if (choice == 0) {
        phrases_replace_word(input, random);
    } else if (choice == 1) {
        add_line(&line, input->data[0] & IS_ACL_FILE || random_below(random, 4) == 0, random);
        phrases_insert_line(input, &line, random);
    }
    return choice <= 1;
}

void target_seed(struct seeds *seeds)
{
    struct random random = {1};
    struct buffer input = {0};
    struct config config;
    config_init(&config);
    for (size_t i = 0; i < setting_count; i++) {
        if (input.size == 0)
            buffer_append_byte(&input, i % 16 ? '0' : '2');
        struct buffer value = {0};
        config_format(&config, &settings[i], &value);
        buffer_printf(&input, "%s %s\n", settings[i].name,
                      value.size ? buffer_text(&value) : "\"\"");
        buffer_free(&value);
        if (i % 8 == 7 || i + 1 == setting_count)
            seeds_take(seeds, &input);
    }
    config_free(&config);
    for (int i = 0; i < 24; i++) {
        buffer_append_byte(&input, (uint8_t)('0' + i % 3));
        add_line(&input, true, &random);
        seeds_take(seeds, &input);
    }
    seeds_add(seeds, BYTES("0# note\r\nrename-command keys \"\"\r\nrename-command get fetch\r\n"
                           "include other.conf\r\nreplicaof host 6379\r\nactivedefrag no\r\n"));
    seeds_add(seeds, BYTES("0\xff\xfeh\0z\0 \0005\0\n\0"));
    seeds_add(seeds, BYTES("2\xef\xbb\xbfrequirepass \"\\xe9 \xc3\xa9\"\nsave 1 2\nsave 3 4\n"));
}
