#include "script/shebang.h"

#include "base/words.h"

static bool add_flag(struct bytes name, unsigned *flags, struct reply *reply)
{
    static const struct {
        const char *name;
        unsigned flag;
    } known[] = {
        {"no-writes", SHEBANG_NO_WRITES},     {"allow-oom", SHEBANG_ALLOW_OOM},
        {"allow-stale", SHEBANG_ALLOW_STALE}, {"no-cluster", 0},
        {"allow-cross-slot-keys", 0},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (bytes_equal(name, bytes_from(known[i].name))) {
            *flags |= known[i].flag;
            return true;
        }
    }
    reply_error(reply, "ERR Unexpected flag in script shebang: %.*s", BYTES_SHOWN(name));
    return false;
}

static bool read_option(struct bytes option, unsigned *flags, struct reply *reply)
{
    if (!bytes_starts_with(option, BYTES("flags="))) {
        reply_error(reply, "ERR Unknown lua shebang option: %.*s", BYTES_SHOWN(option));
        return false;
    }
    struct bytes rest = bytes_skip(option, strlen("flags="));
    if (rest.size == 0)
        return true;
    for (const char *comma; (comma = memchr(rest.data, ',', rest.size));) {
        size_t size = (size_t)(comma - rest.data);
        if (!add_flag(bytes_prefix(rest, size), flags, reply))
            return false;
        rest = bytes_skip(rest, size + 1);
    }
    return add_flag(rest, flags, reply);
}

static bool read_line(struct bytes line, struct words *words, unsigned *flags, struct reply *reply)
{
    if (!words_split(words, line)) {
        reply_error(reply, "ERR Invalid engine in script shebang");
        return false;
    }
    if (!bytes_equal(words->items[0], BYTES("#!lua"))) {
        reply_error(reply, "ERR Unexpected engine in script shebang: %.*s",
                    BYTES_SHOWN(words->items[0]));
        return false;
    }
    for (size_t i = 1; i < words->count; i++) {
        if (!read_option(words->items[i], flags, reply))
            return false;
    }
    return true;
}

bool shebang_take(struct bytes *source, unsigned *flags, struct reply *reply)
{
    *flags = 0;
    if (!bytes_starts_with(*source, BYTES("#!")))
        return true;
    const char *end = memchr(source->data, '\n', source->size);
    if (!end) {
        reply_error(reply, "ERR Invalid script shebang");
        return false;
    }
    struct bytes line = bytes_prefix(*source, (size_t)(end - source->data));
    struct words words = {0};
    *flags = SHEBANG_PRESENT;
    *source = bytes_skip(*source, line.size);
    bool is_valid = read_line(line, &words, flags, reply);
    words_free(&words);
    return is_valid;
}
