#include "phrases.h"

#include "commands/shared/families.h"
#include "fuzz.h"
#include "server/config/config.h"

#include <ctype.h>

#define ANY_KEY "s n l e i h z t new"
#define SMALL "0 1 1 2 3 -1 -2 5 100"
#define EDGES                                                                                      \
    "0 -1 1 \"\" 255 256 65536 2147483647 2147483648 -2147483648 4294967295 4294967296 "           \
    "9223372036854775807 -9223372036854775808 -9223372036854775807 9223372036854775806 "           \
    "4611686018427387904 -4611686018427387904 9223372036854775 9223372036854 "                     \
    "18446744073709551615 inf -inf nan -0 1e308 1e-320 1e4000 0.1 \"a\\r\\nb\" \"\\x00\" * "       \
    "0123456789012345678901234567890123456789012345678901234567890123456789"
#define RULES                                                                                      \
    "on off nopass reset resetpass resetkeys resetchannels allkeys allchannels allcommands "       \
    "nocommands >secret <secret ~* ~s* %R~l %W~h %RW~z &* &news +@all -@all +@read -@dangerous "   \
    "+get -set +config|get -client|kill +select|0 (+get ~s) clearselectors "                       \
    "#2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b"
#define SCRIPTS                                                                                    \
    "\"return\\x20redis.call(unpack(ARGV))\" \"return{redis.pcall(unpack(ARGV))}\" "               \
    "\"redis.setresp(3)return\\x20redis.call('hgetall','h')\" "                                    \
    "\"return{redis.call('spop','e'),redis.call('incr',KEYS[1])}\" "                               \
    "\"return{1.5,true,{err=ARGV[1]},{ok=KEYS[1]},{map={a=1}},{double=1/0}}\" "                    \
    "\"while(1)do\\x20end\""

struct pool {
    const char *names; /* each between spaces */
    const char *words;
};

static const struct pool by_argument[] = {
    {" member field element pivot value message ", "a b c 1 2 10 text 0.5"},
    {" min max ", "0 1 2 (1 -inf +inf - + [a (c -1"},
    {" pattern ", "* s* ? [a-z] # nosort h->* *->a news"},
    {" channel ", "news __keyspace@0__:s"},
    {" unix-seconds unix-milliseconds ", "1 1800000001 1800000000400 1900000000000"},
    {" timeout score increment weight ", "0 0.001 1 -3 2.5 inf"},
    {" numkeys db db1 db2 bit ", "0 1 1 1 2 2"},
    {" encoding ", "u8 i8 i64 u63 u1 i5"},
    {" name user username ", "default bob"},
    {" password ", "secret"},
    {" host ", "127.0.1.0 127.0.1.1 127.0.1.2"},
    {" port ", "6379"},
    {" protocol ", "2 3"},
    {" script ", SCRIPTS},
    {" section ", "everything replication keyspace commandstats errorstats"},
    {" command category type event ", "get set sort eval zunionstore list string command"},
    {" option ", "ack getack capa listening-port ip-address rdb-only ebb-history ebb-clock fack"},
    {" replication-id ", "?"},
};

static const struct pool by_group[] = {
    {" string bitmap ", "s n t"}, {" list ", "l"}, {" set ", "e i"}, {" hash ", "h"},
    {" sorted-set ", "z z e"},
};

static void add_one_of(struct buffer *out, const char *words, struct random *random)
{
    struct bytes chosen = BYTES("");
    uint64_t seen = 0;
    for (struct bytes rest = bytes_from(words); rest.size > 0;) {
        struct bytes word = fuzz_take_until(&rest, BYTES(" "));
        chosen = random_below(random, ++seen) == 0 ? word : chosen;
    }
    buffer_append(out, chosen);
}

static bool is_among(const char *names, struct bytes name)
{
    char spaced[64] = " ";
    *bytes_put(spaced + 1, bytes_prefix(name, sizeof spaced - 3)) = ' ';
    return strstr(names, spaced) != NULL;
}

static const char *words_for(struct bytes name, const char *group, struct random *random)
{
    if (is_among(" key key1 key2 newkey source destination src dst ", name)) {
        for (size_t i = 0; i < COUNT_OF(by_group) && random_below(random, 16) > 0; i++) {
            if (is_among(by_group[i].names, bytes_from(group)))
                return by_group[i].words;
        }
        return ANY_KEY;
    }
    if (random_below(random, 8) == 0)
        return EDGES;
    for (size_t i = 0; i < COUNT_OF(by_argument); i++) {
        if (is_among(by_argument[i].names, name))
            return by_argument[i].words;
    }
    return SMALL;
}

void phrases_add_rules(struct buffer *out, struct random *random)
{
    for (uint64_t left = random_below(random, 6); left > 0; left--) {
        buffer_append_byte(out, ' ');
        add_one_of(out, RULES, random);
    }
}

void phrases_add_setting(struct buffer *out, struct random *random)
{
    const struct setting *setting = &settings[random_below(random, setting_count)];
    buffer_printf(out, "%s ", setting->name);
    size_t count = 0;
    while (setting->choices && setting->choices[count])
        count++;
    if (count > 0)
        buffer_append(out, bytes_from(setting->choices[random_below(random, count)]));
    else if (strcmp(setting->initial, "yes") == 0 || strcmp(setting->initial, "no") == 0)
        add_one_of(out, "yes no", random);
    else if (setting->max > 0 && random_below(random, 2))
        buffer_printf(out, "%lld",
                      (long long)(random_below(random, 2) ? setting->min : setting->max));
    else if (random_below(random, 3) == 0)
        buffer_append_word(out, bytes_from(setting->initial));
    else
        add_one_of(out, random_below(random, 2) ? SMALL " KEA 1mb" : EDGES, random);
}

/* Reads "a [b|c d] <e|f>" up to the bracket that ends it, and adds one alternative to `out`. */
static const char *add_choice(struct buffer *out, const char *syntax, const char *group,
                              struct random *random)
{
    size_t start = out->size, chosen_end = start;
    for (uint64_t seen = 0;;) {
        size_t size = strcspn(syntax, " []<>|");
        if (size > 0 && *syntax != '.') {
            struct bytes word = {syntax, size};
            buffer_append_byte(out, ' ');
            if (isupper((uint8_t)*syntax))
                buffer_append(out, word);
            else
                add_one_of(out, words_for(word, group, random), random);
        }
        syntax += size;
        char mark = *syntax;
        syntax += mark != '\0';
        if (mark == '[' || mark == '<') {
            size_t before = out->size;
            syntax = add_choice(out, syntax, group, random);
            out->size = mark == '[' && random_below(random, 2) ? before : out->size;
        } else if (mark != ' ') {
            if (random_below(random, ++seen) == 0)
                buffer_splice(out, start, chosen_end - start, BYTES(""));
            else
                out->size = chosen_end;
            chosen_end = out->size;
            if (mark != '|')
                return syntax;
        }
    }
}

static const struct command_row *pick_row(const struct command_row *rows, struct random *random)
{
    size_t count = 0;
    while (rows[count].name)
        count++;
    return &rows[random_below(random, count)];
}

void phrases_add_command(struct buffer *out, const struct command_family *family,
                         const struct command_row *row, struct random *random)
{
    buffer_printf(out, ">%s", row->name);
    if (row->subcommands) {
        row = pick_row(row->subcommands, random);
        buffer_printf(out, " %s", row->name);
    }
    if (row->flags & CMD_SETTINGS) {
        buffer_append_byte(out, ' ');
        phrases_add_setting(out, random);
    } else if (strcmp(row->name, "setuser") == 0) {
        add_choice(out, "name", family->group, random);
        phrases_add_rules(out, random);
    } else {
        add_choice(out, row->syntax, family->group, random);
    }
    buffer_append_byte(out, '\n');
}

void phrases_insert_line(struct buffer *input, struct buffer *line, struct random *random)
{
    size_t at = 1 + random_below(random, input->size);
    while (at < input->size && input->data[at - 1] != '\n' &&
           !(at > 3 && memcmp(input->data + at - 3, PIECE, 2) == 0))
        at++;
    buffer_splice(input, at, 0, buffer_bytes(line));
    buffer_free(line);
}

void phrases_replace_word(struct buffer *input, struct random *random)
{
    size_t start = random_below(random, input->size);
    while (start < input->size && input->data[start++] != ' ')
        continue;
    size_t end = start;
    while (end < input->size && !isspace((uint8_t)input->data[end]))
        end++;
    struct buffer word = {0};
    add_one_of(&word, random_below(random, 2) ? EDGES : ANY_KEY " " SMALL, random);
    buffer_splice(input, start, end - start, buffer_bytes(&word));
    buffer_free(&word);
}

bool phrases_mutate(struct buffer *input, command_flags flags, struct random *random)
{
    uint64_t choice = random_below(random, 4);
    if (choice == 0)
        return false;
    if (choice == 1) {
        phrases_replace_word(input, random);
        return true;
    }
    size_t count = 0;
    while (command_families[count])
        count++;
    struct buffer line = {0};
    while (line.size == 0) {
        const struct command_family *family = command_families[random_below(random, count)];
        ASSERT(family);
        const struct command_row *row = pick_row(family->rows, random);
        if ((row->flags | CMD_EVERY) & flags)
            phrases_add_command(&line, family, row, random);
    }
    phrases_insert_line(input, &line, random);
    return true;
}
