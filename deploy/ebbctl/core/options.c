#include "core/options.h"

#include "base/number.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>

enum { MOST_OPTIONS = 32, FIRST_CODE = 256 };

static void print_help(const struct subcommand *subcommand, const struct option_row *const *rows)
{
    printf("Usage: ebbctl %s [OPTION ...]%s%s\n\n%s\n\n%s\nOptions:\n", subcommand->name,
           *subcommand->operands ? " " : "", subcommand->operands, subcommand->summary,
           subcommand->details);
    for (; *rows; rows++) {
        const struct option_row *row = *rows;
        int width = printf("  --%s %s", row->name, row->value_name ? row->value_name : "");
        printf("%*s%s\n", MAX(24 - width, 2), "", row->help);
    }
}

static bool take_value(const struct option_row *row, const char *value)
{
    int64_t number = 0;
    if (row->flag) {
        *row->flag = true;
    } else if (row->text) {
        *row->text = value;
    } else if (row->texts) {
        words_add(row->texts, bytes_from(value));
    } else if (number_parse(bytes_from(value), &number) && number >= row->least &&
               number <= row->most) {
        *row->number = number;
    } else {
        tool_fail(EXIT_BAD_USAGE, "--%s: \"%s\" is not a whole number from %" PRId64 " to %" PRId64,
                  row->name, value, row->least, row->most);
        return false;
    }
    return true;
}

static void name_mistake(const struct subcommand *subcommand, int code, const char *word)
{
    char short_option[] = {'-', (char)optopt, 0};
    if (code == '?' && optopt > 0 && optopt < FIRST_CODE)
        word = short_option;
    /* What follows "=" is not shown, since it may be a password. */
    tool_fail(EXIT_BAD_USAGE, "%.*s %s; see ebbctl %s --help", (int)strcspn(word, "="), word,
              code == ':'            ? "needs a value"
              : optopt >= FIRST_CODE ? "takes no value"
                                     : "is not an option",
              subcommand->name);
}

bool options_read(const struct subcommand *subcommand, int count, char **arguments,
                  const struct option_row *const *tables, const char **operands,
                  size_t operand_count, enum exit_status *status)
{
    const struct option_row *rows[MOST_OPTIONS + 1] = {0};
    struct option known[MOST_OPTIONS + 2] = {{"help", no_argument, NULL, 'h'}};
    int row_count = 0;
    for (; *tables; tables++) {
        for (const struct option_row *row = *tables; row->name; row++, row_count++) {
            ASSERT(row_count < MOST_OPTIONS);
            rows[row_count] = row;
            known[row_count + 1] =
                (struct option){row->name, row->flag ? no_argument : required_argument, NULL,
                                FIRST_CODE + row_count};
        }
    }
    *status = EXIT_BAD_USAGE;
    optind = 0;
    for (int code; (code = getopt_long(count, arguments, ":h", known, NULL)) != -1;) {
        if (code == 'h') {
            print_help(subcommand, rows);
            *status = EXIT_FINE;
            return false;
        }
        if (code < FIRST_CODE) {
            name_mistake(subcommand, code, arguments[optind - 1]);
            return false;
        }
        if (!take_value(rows[code - FIRST_CODE], optarg))
            return false;
    }
    if ((size_t)(count - optind) != operand_count) {
        tool_fail(EXIT_BAD_USAGE, "%s takes %s; see ebbctl %s --help", subcommand->name,
                  operand_count ? subcommand->operands : "only options", subcommand->name);
        return false;
    }
    for (size_t i = 0; i < operand_count; i++)
        operands[i] = arguments[(size_t)optind + i];
    return true;
}
