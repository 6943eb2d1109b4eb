#include "server/config/config_source.h"
#include "server/config/setting_types.h"
#include "support.h"

#include <inttypes.h>

static struct config config;
static struct buffer error;

static void reset(void)
{
    if (config.path)
        config_free(&config);
    config_init(&config);
    buffer_free(&error);
}

static void assert_value(const char *name, const char *expected)
{
    struct buffer value = {0};
    config_format(&config, config_find(bytes_from(name)), &value);
    ck_assert_drained(&value, expected);
}

static bool set(const char *name, const char *value)
{
    buffer_free(&error);
    return config_set(&config, config_find(bytes_from(name)), bytes_from(value), &error);
}

static bool set_number(const struct setting *setting, int64_t value)
{
    struct buffer text = {0};
    buffer_printf(&text, "%" PRId64, value);
    bool valid = set(setting->name, buffer_text(&text));
    if (valid)
        assert_value(setting->name, buffer_text(&text));
    buffer_free(&text);
    return valid;
}

static bool read_text(struct bytes text)
{
    reset();
    return config_read_text(&config, "ebb.conf", text, &error);
}

START_TEST(every_setting_has_its_own_names_and_field)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        EXPECT(config_find(bytes_from(setting->name)) == setting);
        EXPECT(!setting->alias || config_find(bytes_from(setting->alias)) == setting);
        for (const struct setting *other = settings; other < setting; other++)
            EXPECT(other->offset != setting->offset);
    }
}
END_TEST

START_TEST(every_setting_takes_back_what_it_prints_and_is_unchanged_by_a_refusal)
{
    static const char *const values[] = {"",
                                         "yes",
                                         "no",
                                         "1",
                                         "2gb",
                                         "KEA",
                                         "Elgn",
                                         "900 1",
                                         "a b c",
                                         "no one",
                                         "\"open",
                                         "h 6380",
                                         "-1",
                                         "pubsub 1mb 2 3 bad 0 0 0",
                                         "replica 1mb 2 3"};
    reset();
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        for (size_t i = 0; i < COUNT_OF(values); i++) {
            struct buffer printed = {0};
            config_format(&config, setting, &printed);
            ck_assert_msg(set(setting->name, buffer_text(&printed)), "%s", setting->name);
            assert_value(setting->name, buffer_text(&printed));
            if (!set(setting->name, values[i])) {
                EXPECT(error.size > 0);
                assert_value(setting->name, buffer_text(&printed));
            }
            buffer_free(&printed);
        }
    }
}
END_TEST

START_TEST(numbers_hold_their_whole_range_and_choices_each_choice)
{
    reset();
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        for (size_t i = 0; setting->choices && setting->choices[i]; i++) {
            EXPECT(set(setting->name, setting->choices[i]));
            assert_value(setting->name, setting->choices[i]);
        }
        if (setting->type != &setting_number && setting->type != &setting_size)
            continue;
        EXPECT(set_number(setting, setting->min) && set_number(setting, setting->max));
        EXPECT(setting->min == INT64_MIN || !set_number(setting, setting->min - 1));
        EXPECT(setting->max == INT64_MAX || !set_number(setting, setting->max + 1));
    }
}
END_TEST

START_TEST(a_file_takes_comments_quotes_aliases_and_several_save_lines)
{
    ck_assert(
        read_text(BYTES("  # it's a comment\n\nPORT 1\nport 2\ndir \"a b\"\nsave 9 1\n"
                        "save \"8 2\"\nslaveof h 7\nclient-output-buffer-limit normal 1k 2 3")));
    assert_value("port", "2");
    assert_value("dir", "a b");
    assert_value("save", "9 1 8 2");
    assert_value("replicaof", "h 7");
    assert_value("client-output-buffer-limit",
                 "normal 1000 2 3 slave 268435456 67108864 60 pubsub 33554432 8388608 60");
    ck_assert(read_text(BYTES("save 9 1\nsave \"\"\n")));
    assert_value("save", "");
}
END_TEST

START_TEST(an_error_names_file_line_and_cause)
{
    static const char *const cases[][2] = {
        {"\r\n\rmaxmemory 2 gigs",
         "ebb.conf:3: maxmemory: \"2 gigs\" is not a size; write for example 2gb"},
        {"port 1\nmaxmemroy 1",
         "ebb.conf:2: \"maxmemroy\" is not a setting; did you mean maxmemory?"},
        {"xyzzy 1", "ebb.conf:1: \"xyzzy\" is not a setting; --help lists them"},
        {"port", "ebb.conf:1: port: the value is missing; it is a whole number from 0 to 65535"},
        {"dir \"a", "ebb.conf:1: a quote is not closed, or no space follows it"},
        {"save 9 1\nsave 5",
         "ebb.conf:2: save: \"5\" is not up to 16 pairs of seconds and changes; "
         "write for example 300 100, or \"\""}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ck_assert(!read_text(bytes_from(cases[i][0])));
        ck_assert_drained(&error, cases[i][1]);
    }
}
END_TEST

START_TEST(files_from_windows_editors_are_read)
{
    const struct bytes files[] = {
        BYTES("\xef\xbb\xbf"
              "dir \xc3\xa9\r\n"),
        BYTES("\xff\xfe"
              "d\0i\0r\0 \0\xe9\0\r\0\n\0"),
        BYTES("\xfe\xff\0d\0i\0r\0 \0\xe9"),
        BYTES("d\0i\0r\0 \0\xe9\0"),
        BYTES("\0d\0i\0r\0 \0\xe9"),
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        ck_assert(read_text(files[i]));
        assert_value("dir", "\xc3\xa9");
    }
    ck_assert(!read_text(BYTES("d\0i")));
    ck_assert_drained(&error, "ebb.conf: it looks like UTF-16 but is not; save it as UTF-8");
}
END_TEST

START_TEST(flags_take_three_spellings_and_name_their_faults)
{
    const char *flags[] = {"--port=7", "--hz 20", "--bind", "::1", "-127.0.0.1", "--save", ""};
    reset();
    ck_assert(config_read_flags(&config, COUNT_OF(flags), flags, &error));
    assert_value("port", "7");
    assert_value("hz", "20");
    assert_value("bind", "::1 -127.0.0.1");
    assert_value("save", "");
    ck_assert(!config_read_flags(&config, 1, (const char *[]){"--dynamic-hz=on"}, &error));
    ck_assert_drained(&error, "--dynamic-hz: \"on\" is not yes or no");
    ck_assert(!config_read_flags(&config, 1, (const char *[]){"-p"}, &error));
    ck_assert_drained(&error, "\"-p\" is not a flag; settings are given as --name value");
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        every_setting_has_its_own_names_and_field,
        every_setting_takes_back_what_it_prints_and_is_unchanged_by_a_refusal,
        numbers_hold_their_whole_range_and_choices_each_choice,
        a_file_takes_comments_quotes_aliases_and_several_save_lines,
        an_error_names_file_line_and_cause,
        files_from_windows_editors_are_read,
        flags_take_three_spellings_and_name_their_faults,
        NULL,
    };
    return run_tests("config", tests);
}
