/* Settings whose value has several parts. */
#include "base/memory.h"
#include "base/number.h"
#include "server/config/setting_types.h"

#include <inttypes.h>

static bool parse_count(struct bytes text, int64_t *value)
{
    return number_parse(text, value) && *value >= 0 && *value <= INT32_MAX;
}

static const char *read_addresses(const struct bytes *words, size_t count, void *field)
{
    if (count == 0 || count > BIND_LIMIT)
        return "Too many or too few bind addresses specified.";
    for (size_t i = 0; i < count; i++) {
        struct bytes address = bytes_skip(words[i], bytes_starts_with(words[i], BYTES("-")));
        if (!config_is_host(address) && !bytes_is(address, "*") && !bytes_is(address, "::*"))
            return "Invalid bind address.";
    }
    struct buffer joined = {0};
    for (size_t i = 0; i < count; i++)
        buffer_printf(&joined, "%s%.*s", i ? " " : "", (int)words[i].size, words[i].data);
    memory_free(*(char **)field);
    *(const char **)field = buffer_text(&joined);
    return NULL;
}

static void format_addresses(const struct setting *setting, const void *field, struct buffer *out)
{
    setting_text.format(setting, field, out);
}

const struct setting_type setting_addresses = {
    .parse_words = read_addresses,
    .format = format_addresses,
    .owns_text = true,
    .description = "a list of 1 to 16 addresses; write for example 127.0.0.1 ::1"};

static const char *read_save_rules(const struct bytes *words, size_t count, void *field)
{
    static const char invalid[] = "Invalid save parameters";
    struct save_rules save = {.count = count / 2};
    if (count % 2 || save.count > SAVE_RULES_LIMIT)
        return invalid;
    for (size_t i = 0; i < save.count; i++) {
        if (!parse_count(words[2 * i], &save.rules[i].after_s) || save.rules[i].after_s == 0 ||
            !parse_count(words[2 * i + 1], &save.rules[i].changes))
            return invalid;
    }
    *(struct save_rules *)field = save;
    return NULL;
}

static void format_save_rules(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    const struct save_rules *save = field;
    for (size_t i = 0; i < save->count; i++)
        buffer_printf(out, "%s%" PRId64 " %" PRId64, i ? " " : "", save->rules[i].after_s,
                      save->rules[i].changes);
}

const struct setting_type setting_save_rules = {
    .parse_words = read_save_rules,
    .format = format_save_rules,
    .accumulates = true,
    .description = "up to 16 pairs of seconds and changes; write for example 300 100, or \"\""};

static const char *read_master(const struct bytes *words, size_t count, void *field)
{
    struct master_address *address = field;
    bool none = count == 0 || (count == 2 && bytes_is(words[0], "no") && bytes_is(words[1], "one"));
    int64_t port = 0;
    if (!none && (count != 2 || !config_is_host(words[0]) || !parse_count(words[1], &port) ||
                  port == 0 || port > UINT16_MAX))
        return "Invalid master port";
    memory_free(address->host);
    *address =
        (struct master_address){none ? NULL : memory_copy_text(words[0]), (int)port, count > 0};
    return NULL;
}

static void format_master(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    const struct master_address *address = field;
    if (address->host)
        buffer_printf(out, "%s %d", address->host, address->port);
}

const struct setting_type setting_master = {
    .parse_words = read_master,
    .format = format_master,
    .owns_text = true,
    .description = "a host and a port; write for example 127.0.0.1 6379"};

static const char *const class_names[CLASS_COUNT] = {"normal", "slave", "pubsub"};

static size_t class_named(struct bytes name)
{
    size_t i = 0;
    while (i < CLASS_COUNT && !bytes_is(name, class_names[i]))
        i++;
    return bytes_is(name, "replica") ? CLASS_REPLICA : i;
}

/* Classes that are not named keep their limits. */
static const char *read_output_limits(const struct bytes *words, size_t count, void *field)
{
    struct output_limit limits[CLASS_COUNT];
    memcpy(limits, field, sizeof limits);
    if (count % 4 || count == 0)
        return "Wrong number of arguments in buffer limit configuration.";
    for (; count > 0; count -= 4, words += 4) {
        size_t i = class_named(words[0]);
        if (i == CLASS_COUNT)
            return "Invalid client class specified in buffer limit configuration.";
        if (!number_parse_size(words[1], &limits[i].hard_bytes) ||
            !number_parse_size(words[2], &limits[i].soft_bytes) ||
            !parse_count(words[3], &limits[i].soft_s))
            return "Error in hard, soft or soft_seconds setting in buffer limit configuration.";
    }
    memcpy(field, limits, sizeof limits);
    return NULL;
}

static void format_output_limits(const struct setting *setting, const void *field,
                                 struct buffer *out)
{
    (void)setting;
    const struct output_limit *limits = field;
    for (size_t i = 0; i < CLASS_COUNT; i++)
        buffer_printf(out, "%s%s %" PRId64 " %" PRId64 " %" PRId64, i ? " " : "", class_names[i],
                      limits[i].hard_bytes, limits[i].soft_bytes, limits[i].soft_s);
}

const struct setting_type setting_output_limits = {
    .parse_words = read_output_limits,
    .format = format_output_limits,
    .description = "a class, two sizes and seconds; write for example pubsub 32mb 8mb 60"};

/* In the order of enum on_signal. */
static const char *const signal_words[] = {"save", "nosave", "now", "force"};

static const char *read_on_signal(const struct bytes *words, size_t count, void *field)
{
    static const char invalid[] =
        "argument(s) must be one of the following: default, save, nosave, now, force";
    int64_t options = 0;
    for (size_t i = 0; i < count; i++) {
        size_t bit = 0;
        while (bit < COUNT_OF(signal_words) && !bytes_is(words[i], signal_words[bit]))
            bit++;
        if (bit < COUNT_OF(signal_words))
            options |= 1 << bit;
        else if (!bytes_is(words[i], "default"))
            return invalid;
    }
    if (count == 0)
        return invalid;
    if (options & ON_SIGNAL_SAVE && options & ON_SIGNAL_NOSAVE)
        return "shutdown options SAVE and NOSAVE can't be used simultaneously";
    *(int64_t *)field = options;
    return NULL;
}

static void format_on_signal(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    int64_t options = *(const int64_t *)field;
    if (options == 0)
        buffer_append(out, BYTES("default"));
    for (size_t bit = 0; bit < COUNT_OF(signal_words); bit++) {
        if (options >> bit & 1)
            buffer_printf(out, "%s%s", signal_words[bit], options >> (bit + 1) ? " " : "");
    }
}

const struct setting_type setting_on_signal = {
    .parse_words = read_on_signal,
    .format = format_on_signal,
    .description =
        "default, or any of now, force and either save or nosave; write for example nosave now"};

static const char *read_oom_scores(const struct bytes *words, size_t count, void *field)
{
    enum { SCORE_LIMIT = 2000 }; /* from one end of the kernel's range to the other */
    int64_t scores[OOM_CLASSES];
    if (count != OOM_CLASSES)
        return "wrong number of arguments";
    for (size_t i = 0; i < count; i++) {
        if (!number_parse(words[i], &scores[i]) || scores[i] < -SCORE_LIMIT ||
            scores[i] > SCORE_LIMIT)
            return "Invalid oom-score-adj-values, elements must be between -2000 and 2000.";
    }
    memcpy(field, scores, sizeof scores);
    return NULL;
}

static void format_oom_scores(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    for (size_t i = 0; i < OOM_CLASSES; i++)
        buffer_printf(out, "%s%" PRId64, i ? " " : "", ((const int64_t *)field)[i]);
}

const struct setting_type setting_oom_scores = {
    .parse_words = read_oom_scores,
    .format = format_oom_scores,
    .description = "three whole numbers from -2000 to 2000; write for example 0 200 800"};

/* In the order of enum notify_class. */
static const char notify_letters[] = "g$lshzxetdnKEm";

static bool parse_notify_classes(const struct setting *setting, struct bytes text, void *field,
                                 struct buffer *reason)
{
    (void)setting;
    int64_t classes = 0;
    for (size_t i = 0; i < text.size; i++) {
        const char *letter = strchr(notify_letters, text.data[i]);
        if (!letter && text.data[i] != 'A')
            return setting_refuse(reason, "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
        classes |= letter ? 1 << (letter - notify_letters) : NOTIFY_ALL;
    }
    *(int64_t *)field = classes;
    return true;
}

static void format_notify_classes(const struct setting *setting, const void *field,
                                  struct buffer *out)
{
    (void)setting;
    int64_t classes = *(const int64_t *)field;
    if ((classes & NOTIFY_ALL) == NOTIFY_ALL) {
        buffer_append_byte(out, 'A');
        classes &= ~(int64_t)NOTIFY_ALL;
    }
    for (size_t i = 0; notify_letters[i]; i++) {
        if (classes >> i & 1)
            buffer_append_byte(out, (uint8_t)notify_letters[i]);
    }
}

const struct setting_type setting_notify_classes = {
    parse_notify_classes, format_notify_classes,
    .description = "a word of the letters AKEg$lshzxetdnm; write for example Ex"};
