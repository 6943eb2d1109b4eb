/* Prints docs/settings.md from the table of settings, or with --man their part of ebb.conf(5). */
#include "markdown.h"

#include "server/config/foreign_settings.h"
#include "server/config/setting_types.h"

#include <stdio.h>
#include <stdlib.h>

static const char *initial_of(const struct setting *setting)
{
    return *setting->initial ? setting->initial : "\"\"";
}

static const char *when_changed(const struct setting *setting)
{
    if (setting->flags & SETTING_FIXED)
        return "no";
    return setting->flags & SETTING_PROTECTED ? "with enable-protected-configs" : "yes";
}

/* What the error for a bad value says, without its advice. */
static const char *values_of(const struct setting *setting, struct buffer *text)
{
    text->size = 0;
    if (setting->type == &setting_text)
        return "text";
    config_describe_values(setting, text);
    text->size = strcspn(buffer_text(text), ";");
    return buffer_text(text);
}

static const char *help_of(const struct setting *setting, struct buffer *text)
{
    text->size = 0;
    buffer_printf(text, "%s", setting->help);
    if (setting->alias)
        buffer_printf(text, " Also called %s.", setting->alias);
    return buffer_text(text);
}

static void print_foreign(void)
{
    markdown_table("Redis settings that are refused", "Setting | Except as | Why");
    for (const struct foreign_setting *each = foreign_settings; each->name; each++) {
        if (!each->reason)
            continue;
        markdown_code_cell(each->name);
        markdown_code_cell(!each->value ? "" : *each->value ? each->value : "\"\"");
        markdown_text_cell(each->reason);
        markdown_end_row();
    }
    printf("\n## Redis settings with no effect\n\n"
           "These are accepted, so that a Redis config file loads. The server log and "
           "`--check-config` name\nthose that were given.\n\n");
    int column = 0;
    for (const struct foreign_setting *each = foreign_settings; each->name; each++) {
        if (!each->reason)
            markdown_listed_code(each->name, &column);
    }
    puts(".");
}

static void print_page(struct buffer *text)
{
    markdown_title("Settings");
    printf("A setting is a line `name value` in the config file, or the flag `--name value`, which "
           "overrides it.\nBoth daemons take them all. `CONFIG SET` changes those marked so, and "
           "`CONFIG REWRITE` writes them\nto the file. In a size, `k`, `m` and `g` are powers of "
           "1000, and `kb`, `mb` and `gb` of 1024.\n\n"
           "The file also takes `include PATH`, `rename-command OLD NEW` and [`user`](security.md) "
           "lines.\n");
    markdown_table("ebb's settings", "Setting | Default | Values | `CONFIG SET` | Meaning");
    for (const struct setting *each = settings; each < settings + setting_count; each++) {
        markdown_code_cell(each->name);
        markdown_code_cell(initial_of(each));
        markdown_text_cell(values_of(each, text));
        markdown_text_cell(when_changed(each));
        markdown_text_cell(help_of(each, text));
        markdown_end_row();
    }
    print_foreign();
}

/* `before` and `after` are roff, and `text` is not. */
static void print_roff(const char *before, const char *text, const char *after)
{
    printf("%s", before);
    for (; *text; text++)
        printf("%s%c", strchr("\\-", *text) ? "\\" : "", *text == '\\' ? 'e' : *text);
    printf("%s", after);
}

static void print_manual(struct buffer *text)
{
    for (const struct setting *each = settings; each < settings + setting_count; each++) {
        print_roff(".TP\n\\fB", each->name, "\\fR ");
        print_roff("", initial_of(each), "\n");
        print_roff("\\&", help_of(each, text), "\n.br\n");
        print_roff("Takes ", values_of(each, text), ".\n");
        print_roff("CONFIG SET: ", when_changed(each), ".\n");
    }
}

int main(int count, char **arguments)
{
    struct buffer text = {0};
    if (count > 1 && strcmp(arguments[1], "--man") == 0)
        print_manual(&text);
    else
        print_page(&text);
    buffer_free(&text);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
