#include "status/view.h"

#include "core/units.h"

#include <langinfo.h>
#include <locale.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { LEAST_WIDTH = 80, MOST_WIDTH = 100, USUAL_ROWS = 24, MOST_INDENTS = 8 };

static const struct column {
    const char *title;
    const char *field;
    struct quantity (*format)(int64_t value); /* NULL for a text */
    bool is_for_replicas, is_traffic, is_dispensable;
} columns[] = {
    {"STATE", "state"},
    {"OFFSET", "offset", units_exact},
    {"LAG", "lag_bytes", units_size, true},
    {"STALE", "staleness_ms", units_duration, true},
    {"SKEW", "clock_skew_ms", units_duration, true},
    {"KEYS", "keys", units_count, .is_dispensable = true},
    {"OVERDUE", "overdue_keys", units_count},
    {"CMD/S", "commands_per_s", units_count, .is_traffic = true},
};

struct table {
    const struct view *view;
    const json_t *nodes;
    size_t name_width, gap;
    size_t widths[COUNT_OF(columns)]; /* 0 for one that is left out */
};

void view_measure_terminal(size_t *column_count, size_t *row_count)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    *column_count = size.ws_col ? size.ws_col : LEAST_WIDTH;
    *row_count = size.ws_row ? size.ws_row : USUAL_ROWS;
}

struct view view_for_output(void)
{
    size_t width, rows;
    view_measure_terminal(&width, &rows);
    struct view view = {MIN(MAX(width, LEAST_WIDTH), MOST_WIDTH)};
    locale_t locale = newlocale(LC_CTYPE_MASK, "", (locale_t)0);
    if (locale) {
        view.is_unicode = strcmp(nl_langinfo_l(CODESET, locale), "UTF-8") == 0;
        freelocale(locale);
    }
    return view;
}

/* Each character of a view takes one column. */
static size_t count_columns(struct bytes line)
{
    size_t count = 0;
    for (size_t i = 0; i < line.size; i++)
        count += (line.data[i] & 0xc0) != 0x80;
    return count;
}

/* Breaks the text at spaces. All but printable ASCII is escaped, so its width is known. */
static void wrap(const struct view *view, const char *first_indent, const char *indent,
                 struct bytes text, struct buffer *out)
{
    struct buffer plain = {0};
    tool_append_ascii(&plain, text);
    struct bytes rest = buffer_bytes(&plain);
    for (const char *margin = first_indent; rest.size > 0; margin = indent) {
        size_t room = view->width - MIN(count_columns(bytes_from(margin)), view->width - 1);
        const char *space = rest.size > room ? memrchr(rest.data, ' ', room + 1) : NULL;
        size_t size = space ? (size_t)(space - rest.data) : MIN(rest.size, room);
        buffer_printf(out, "%s%.*s\n", margin, (int)size, rest.data);
        rest = bytes_skip(rest, size + (space != NULL));
    }
    buffer_free(&plain);
}

static const json_t *parent_of(const json_t *nodes, const json_t *node)
{
    const json_t *parent = json_object_get(node, "parent");
    return json_is_integer(parent) ? json_array_get(nodes, (size_t)json_integer_value(parent))
                                   : NULL;
}

static bool has_child_after(const json_t *nodes, const json_t *parent, const json_t *after)
{
    for (size_t i = json_array_size(nodes); json_array_get(nodes, --i) != after;) {
        if (parent_of(nodes, json_array_get(nodes, i)) == parent)
            return true;
    }
    return false;
}

/* The branches to the left of a node's name, or of the lines below it. Returns its depth. */
static size_t draw_branches(const struct table *table, const json_t *node, bool is_at_name,
                            struct buffer *out)
{
    static const char *const glyphs[2][2][2] = {{{"   ", "|  "}, {"`- ", "|- "}},
                                                {{"   ", "│  "}, {"└─ ", "├─ "}}};
    const json_t *parent = parent_of(table->nodes, node);
    size_t depth = parent ? draw_branches(table, parent, false, out) + 1 : 0;
    if (parent && depth <= MOST_INDENTS)
        buffer_printf(out, "%s",
                      glyphs[table->view->is_unicode][is_at_name]
                            [has_child_after(table->nodes, parent, node)]);
    return depth;
}

static struct quantity cell(const struct column *column, const json_t *node)
{
    const json_t *value = json_object_get(node, column->field);
    struct quantity result = {"?"};
    if (!column->format)
        snprintf(result.text, sizeof result.text, "%s", json_string_value(value));
    else if (json_is_integer(value))
        result = column->format(json_integer_value(value));
    else if (column->is_for_replicas && bytes_is(tool_json_field(node, "state"), "master"))
        result = (struct quantity){"-"};
    return result;
}

static size_t figures_width(const struct table *table)
{
    size_t total = 0;
    for (size_t c = 0; c < COUNT_OF(columns); c++)
        total += table->widths[c] ? table->gap + table->widths[c] : 0;
    return total;
}

/* Makes the table fit the width: first it narrows the gaps, then it drops a column of top's table,
 * and then it gives long names lines of their own. */
static void fit(struct table *table)
{
    size_t width = MAX(table->view->width, LEAST_WIDTH);
    table->gap = 2;
    if (table->name_width + figures_width(table) > width)
        table->gap = 1;
    for (size_t c = 0; c < COUNT_OF(columns) && table->view->has_traffic; c++) {
        if (columns[c].is_dispensable && table->name_width + figures_width(table) > width)
            table->widths[c] = 0;
    }
    table->name_width =
        MIN(table->name_width, width - MIN(figures_width(table), width - strlen("NODE")));
}

static void measure(struct table *table)
{
    for (size_t i = 0; i < json_array_size(table->nodes); i++) {
        const json_t *node = json_array_get(table->nodes, i);
        struct buffer name = {0};
        draw_branches(table, node, true, &name);
        buffer_append(&name, tool_json_field(node, "address"));
        table->name_width = MAX(table->name_width, count_columns(buffer_bytes(&name)));
        buffer_free(&name);
        for (size_t c = 0; c < COUNT_OF(columns); c++) {
            /* Figures that come and go would make a live table jump. */
            size_t least = MAX(strlen(columns[c].title), columns[c].is_for_replicas ? 6 : 0);
            size_t width = MAX(least, strlen(cell(&columns[c], node).text));
            if (!columns[c].is_traffic || table->view->has_traffic)
                table->widths[c] = MAX(table->widths[c], width);
        }
    }
    table->name_width = MAX(table->name_width, strlen("NODE"));
    fit(table);
}

/* The titles, if there is no node. */
static void draw_figures(const struct table *table, const char *left, const json_t *node,
                         struct buffer *out)
{
    size_t used = count_columns(bytes_from(left));
    bool fits = used <= table->name_width;
    buffer_printf(out, "%s%*s", fits ? left : "", (int)(table->name_width - (fits ? used : 0)), "");
    for (size_t c = 0; c < COUNT_OF(columns); c++) {
        if (table->widths[c] == 0)
            continue;
        struct quantity value = node ? cell(&columns[c], node) : (struct quantity){""};
        buffer_printf(out, "%*s%*s", (int)table->gap, "",
                      (columns[c].format ? 1 : -1) * (int)table->widths[c],
                      node ? value.text : columns[c].title);
    }
    buffer_append_byte(out, '\n');
}

static void describe(const json_t *node, struct buffer *out)
{
    const json_t *sync = json_object_get(node, "last_sync");
    struct bytes state = tool_json_field(node, "state"), kind = tool_json_field(sync, "kind");
    struct bytes persistence = tool_json_field(node, "persistence");
    if (bytes_is(state, "no-port"))
        buffer_printf(out, "replicates but announces no port, as redis-cli --replica does");
    if (!json_is_string(json_object_get(node, "server")))
        return;
    buffer_printf(out, "%s %.*s", tool_json_field(node, "server").data,
                  BYTES_SHOWN(tool_json_field(node, "version")));
    if (persistence.size > 0)
        buffer_printf(out, ", %s on disk",
                      bytes_is(persistence, "none")  ? "nothing"
                      : bytes_is(persistence, "log") ? "AOF"
                                                     : persistence.data);
    if (bytes_is(state, "master"))
        return;
    if (kind.size == 0 || bytes_is(kind, "none")) {
        buffer_printf(out, kind.size ? "; no sync yet" : "; last sync unknown");
        return;
    }
    int64_t age_s = json_integer_value(json_object_get(sync, "seconds_ago"));
    buffer_printf(out, "; %.*s sync %s ago: %.400s", BYTES_SHOWN(kind), units_seconds(age_s).text,
                  tool_json_field(sync, "reason").data);
}

static void draw_node(const struct table *table, const json_t *node, struct buffer *out)
{
    struct buffer left = {0}, below = {0}, details = {0};
    struct bytes name = tool_json_field(node, "address");
    draw_branches(table, node, true, &left);
    draw_branches(table, node, false, &below);
    const char *stem = table->view->is_unicode ? "│ " : "| ";
    buffer_printf(&below, "%s", has_child_after(table->nodes, node, node) ? stem : "  ");
    if (count_columns(buffer_bytes(&left)) + name.size > table->name_width) {
        wrap(table->view, buffer_text(&left), buffer_text(&below), name, out);
        draw_figures(table, buffer_text(&below), node, out);
    } else {
        buffer_append(&left, name);
        draw_figures(table, buffer_text(&left), node, out);
    }
    if (!table->view->is_brief)
        describe(node, &details);
    wrap(table->view, buffer_text(&below), buffer_text(&below), buffer_bytes(&details), out);
    buffer_free(&left);
    buffer_free(&below);
    buffer_free(&details);
}

void view_tree(const struct view *view, const json_t *report, struct buffer *out)
{
    struct table table = {view, json_object_get(report, "nodes")};
    measure(&table);
    draw_figures(&table, "NODE", NULL, out);
    for (size_t i = 0; i < json_array_size(table.nodes); i++)
        draw_node(&table, json_array_get(table.nodes, i), out);
}

void view_warnings(const struct view *view, const json_t *report, struct buffer *out)
{
    const json_t *warnings = json_object_get(report, "warnings");
    buffer_printf(out, "\n%s", json_array_size(warnings) ? "" : "No warnings.\n");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const json_t *warning = json_array_get(warnings, i);
        bool is_fault = bytes_is(tool_json_field(warning, "severity"), "fault");
        struct buffer text = {0};
        buffer_printf(&text, "%s ", tool_json_field(warning, "node").data);
        buffer_append(&text, tool_json_field(warning, "text"));
        wrap(view, is_fault ? "FAULT    " : "warning  ", "         ", buffer_bytes(&text), out);
        buffer_free(&text);
    }
}
