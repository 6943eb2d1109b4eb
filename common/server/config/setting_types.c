/* Settings of one word. */
#include "server/config/setting_types.h"

#include "base/memory.h"
#include "base/number.h"

#include <arpa/inet.h>
#include <inttypes.h>

bool setting_refuse(struct buffer *reason, const char *why)
{
    buffer_append(reason, bytes_from(why));
    return false;
}

static bool parse_flag(const struct setting *setting, struct bytes text, void *field,
                       struct buffer *reason)
{
    (void)setting;
    if (!bytes_is(text, "yes") && !bytes_is(text, "no"))
        return setting_refuse(reason, "argument must be 'yes' or 'no'");
    *(bool *)field = bytes_is(text, "yes");
    return true;
}

static void format_flag(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    buffer_append(out, *(const bool *)field ? BYTES("yes") : BYTES("no"));
}

const struct setting_type setting_flag = {parse_flag, format_flag, .description = "yes or no"};

static bool store_in_range(const struct setting *setting, int64_t value, void *field,
                           struct buffer *reason)
{
    if (value >= setting->min && value <= setting->max) {
        *(int64_t *)field = value;
        return true;
    }
    buffer_printf(reason, "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                  setting->min, setting->max);
    return false;
}

static bool parse_number(const struct setting *setting, struct bytes text, void *field,
                         struct buffer *reason)
{
    int64_t value;
    if (!number_parse(text, &value))
        return setting_refuse(reason, "argument couldn't be parsed into an integer");
    return store_in_range(setting, value, field, reason);
}

static void format_number(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    buffer_printf(out, "%" PRId64, *(const int64_t *)field);
}

static void describe_number(const struct setting *setting, struct buffer *out)
{
    buffer_printf(out, "a whole number from %" PRId64, setting->min);
    if (setting->max < INT64_MAX)
        buffer_printf(out, " to %" PRId64, setting->max);
}

const struct setting_type setting_number = {parse_number, format_number,
                                            .describe = describe_number};

static bool parse_size(const struct setting *setting, struct bytes text, void *field,
                       struct buffer *reason)
{
    int64_t value;
    if (!number_parse_size(text, &value))
        return setting_refuse(reason, "argument must be a memory value");
    return store_in_range(setting, value, field, reason);
}

static void describe_size(const struct setting *setting, struct buffer *out)
{
    buffer_append(out, BYTES("a size"));
    if (setting->min > 0)
        buffer_printf(out, " from %" PRId64, setting->min);
    if (setting->max < INT64_MAX)
        buffer_printf(out, " up to %" PRId64, setting->max);
    buffer_append(out, BYTES("; write for example 2gb"));
}

const struct setting_type setting_size = {parse_size, format_number, .describe = describe_size};

static bool parse_clients_limit(const struct setting *setting, struct bytes text, void *field,
                                struct buffer *reason)
{
    (void)setting;
    struct clients_limit limit = {CLIENTS_LIMIT_AUTO};
    if (text.size > 1 && text.data[text.size - 1] == '%') {
        limit.kind = CLIENTS_LIMIT_PERCENT;
        if (!number_parse(bytes_prefix(text, text.size - 1), &limit.amount) || limit.amount < 0)
            return setting_refuse(reason, "argument must be a memory or percent value");
        if (limit.amount > 100)
            return setting_refuse(reason, "percentage argument must be less or equal to 100");
    } else if (!bytes_is(text, "auto")) {
        limit.kind = CLIENTS_LIMIT_BYTES;
        if (!number_parse_size(text, &limit.amount) || limit.amount < 0)
            return setting_refuse(reason, "argument must be a memory or percent value");
    }
    *(struct clients_limit *)field = limit;
    return true;
}

static void format_clients_limit(const struct setting *setting, const void *field,
                                 struct buffer *out)
{
    (void)setting;
    const struct clients_limit *limit = field;
    bool is_percent = limit->kind == CLIENTS_LIMIT_PERCENT && limit->amount > 0;
    if (limit->kind == CLIENTS_LIMIT_AUTO)
        buffer_append(out, BYTES("auto"));
    else
        buffer_printf(out, "%" PRId64 "%s", limit->amount, is_percent ? "%" : "");
}

const struct setting_type setting_clients_limit = {
    parse_clients_limit, format_clients_limit,
    .description = "auto, a size or a percentage of maxmemory; write for example 1gb or 5%"};

static void list_choices(const struct setting *setting, struct buffer *out)
{
    for (size_t i = 0; setting->choices[i]; i++)
        buffer_printf(out, "%s%s", i ? ", " : "", setting->choices[i]);
}

static bool parse_choice(const struct setting *setting, struct bytes text, void *field,
                         struct buffer *reason)
{
    for (int64_t i = 0; setting->choices[i]; i++) {
        if (bytes_is(text, setting->choices[i])) {
            *(int64_t *)field = i;
            return true;
        }
    }
    buffer_append(reason, BYTES("argument(s) must be one of the following: "));
    list_choices(setting, reason);
    return false;
}

static void format_choice(const struct setting *setting, const void *field, struct buffer *out)
{
    buffer_append(out, bytes_from(setting->choices[*(const int64_t *)field]));
}

static void describe_choice(const struct setting *setting, struct buffer *out)
{
    buffer_append(out, BYTES("one of "));
    list_choices(setting, out);
}

const struct setting_type setting_choice = {parse_choice, format_choice,
                                            .describe = describe_choice};

static bool parse_text(const struct setting *setting, struct bytes text, void *field,
                       struct buffer *reason)
{
    (void)setting;
    (void)reason;
    char *copy = memory_copy_text(text);
    memory_free(*(char **)field);
    *(char **)field = copy;
    return true;
}

static void format_text(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    buffer_append(out, bytes_from(*(char *const *)field));
}

const struct setting_type setting_text = {
    parse_text, format_text, .description = "one word; put a text with spaces in quotes",
    .owns_text = true};

static bool parse_file_name(const struct setting *setting, struct bytes text, void *field,
                            struct buffer *reason)
{
    if (text.size == 0 || memchr(text.data, '/', text.size) || bytes_is(text, ".") ||
        bytes_is(text, "..")) {
        buffer_printf(reason, "%s can't be a path, just a filename", setting->name);
        return false;
    }
    return parse_text(setting, text, field, reason);
}

const struct setting_type setting_file_name = {
    parse_file_name, format_text, .description = "a plain file name; the folder is set by dir",
    .owns_text = true};

static bool parse_host(const struct setting *setting, struct bytes text, void *field,
                       struct buffer *reason)
{
    if (text.size > 0 && !config_is_host(text))
        return setting_refuse(reason, "argument must be a host name or an address");
    return parse_text(setting, text, field, reason);
}

const struct setting_type setting_host = {
    parse_host, format_text, .description = "a host name or an address", .owns_text = true};

static bool parse_ip(const struct setting *setting, struct bytes text, void *field,
                     struct buffer *reason)
{
    char *ip = memory_copy_text(text);
    bool is_v6 = strchr(ip, ':');
    if (is_v6)
        ip[strcspn(ip, "%")] = '\0'; /* the interface of a link-local address */
    bool is_ip = inet_pton(is_v6 ? AF_INET6 : AF_INET, ip, &(struct in6_addr){0}) == 1;
    memory_free(ip);
    if (text.size > 0 && !is_ip)
        return setting_refuse(reason, "argument must be an IPv4 or IPv6 address");
    return parse_host(setting, text, field, reason);
}

const struct setting_type setting_ip = {
    parse_ip, format_text, .description = "an IPv4 or IPv6 address; write for example 10.0.0.5",
    .owns_text = true};

static bool parse_mode(const struct setting *setting, struct bytes text, void *field,
                       struct buffer *reason)
{
    int64_t mode = 0;
    for (size_t i = 0; i < text.size && mode >= 0; i++)
        mode = text.data[i] >= '0' && text.data[i] <= '7' && mode <= setting->max
                   ? 8 * mode + text.data[i] - '0'
                   : -1;
    return store_in_range(setting, text.size ? mode : -1, field, reason);
}

static void format_mode(const struct setting *setting, const void *field, struct buffer *out)
{
    (void)setting;
    buffer_printf(out, "%" PRIo64, (uint64_t) * (const int64_t *)field);
}

const struct setting_type setting_mode = {
    parse_mode, format_mode, .description = "a file mode in octal; write for example 770"};
