/* Pieces of the reference pages, printed on standard output. */
#pragma once

/* The title, and a note of how to bring the page up to date. */
void markdown_title(const char *title);

void markdown_table(const char *heading, const char *columns);

/* A row is its cells and then markdown_end_row. An empty text gives an empty cell. */
void markdown_text_cell(const char *text);
void markdown_code_cell(const char *text);
void markdown_end_row(void);

/* One item of a list that starts with `column` at 0, in lines of at most 100 columns. */
void markdown_listed_code(const char *text, int *column);
