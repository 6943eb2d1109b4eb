#include "server/acl/permissions.h"

static struct denial check_channels(const struct user *user, const struct command *command,
                                    const struct bytes *args, size_t argc)
{
    bool is_pattern = bytes_is(command->name, "psubscribe");
    bool joins =
        is_pattern || bytes_is(command->name, "subscribe") || bytes_is(command->name, "ssubscribe");
    size_t end = joins ? argc : command->flags & CMD_REPLICATES ? 2 : 0;
    for (size_t i = 1; i < end; i++) {
        if (!user_may_use_channel(user, args[i], is_pattern))
            return (struct denial){DENIED_CHANNEL, args[i]};
    }
    return (struct denial){DENIED_NOTHING};
}

static struct denial check_keys(const struct user *user, const struct command *command,
                                const struct bytes *args, size_t argc)
{
    struct denial denial = {DENIED_NOTHING};
    struct words keys = {0};
    command_keys(command, args, argc, &keys);
    for (size_t i = keys.count; i-- > 0;) {
        if (!user_may_use_key(user, keys.items[i]))
            denial = (struct denial){DENIED_KEY, keys.items[i]};
    }
    words_free(&keys);
    /* SORT's BY and GET patterns read keys whose names depend on the data. */
    for (size_t i = 3; command->flags & CMD_SORTS && i < argc; i++) {
        if ((bytes_is(args[i - 1], "by") || bytes_is(args[i - 1], "get")) &&
            memchr(args[i].data, '*', args[i].size))
            denial = (struct denial){DENIED_KEY, args[i]};
    }
    return denial;
}

struct denial permissions_check(const struct user *user, const struct command *command,
                                const struct bytes *args, size_t argc)
{
    if (command->flags & CMD_NO_AUTH || (user && user->is_unrestricted))
        return (struct denial){DENIED_NOTHING};
    if (!user || !user_may_run(user, command))
        return (struct denial){DENIED_COMMAND, bytes_from(command->full_name)};
    if (command->flags & CMD_PUBSUB)
        return check_channels(user, command, args, argc);
    return user->has_all_keys ? (struct denial){DENIED_NOTHING}
                              : check_keys(user, command, args, argc);
}
