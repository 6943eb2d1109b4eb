#include "markdown.h"

#include <stdio.h>
#include <string.h>

enum { PAGE_COLUMNS = 100 };

void markdown_title(const char *title)
{
    printf(
        "# %s\n\n<!-- Generated from the code by: cmake --build build --target reference -->\n\n",
        title);
}

void markdown_table(const char *heading, const char *columns)
{
    printf("\n## %s\n\n| %s |\n| --- |", heading, columns);
    for (const char *bar = strchr(columns, '|'); bar; bar = strchr(bar + 1, '|'))
        printf(" --- |");
    putchar('\n');
}

static void print_escaped(const char *text, const char *special)
{
    for (; *text; text++)
        printf("%s%c", strchr(special, *text) ? "\\" : "", *text);
}

void markdown_text_cell(const char *text)
{
    printf("| ");
    print_escaped(text, "\\|*<`$");
    if (*text)
        putchar(' ');
}

void markdown_code_cell(const char *text)
{
    printf(*text ? "| `" : "| ");
    print_escaped(text, "|");
    if (*text)
        printf("` ");
}

void markdown_end_row(void)
{
    puts("|");
}

void markdown_listed_code(const char *text, int *column)
{
    if (*column + (int)(strlen(text) + strlen(", ``,")) > PAGE_COLUMNS) {
        puts(",");
        *column = 0;
    }
    *column += printf("%s`%s`", *column ? ", " : "", text);
}
