#include "chaos/lab/journal.h"

void journal_add(struct journal *journal, int64_t at_ms, int node, const char *kind,
                 struct bytes detail)
{
    if (journal->total++ >= JOURNAL_KEPT)
        return;
    struct journal_entry *entry = &journal->entries[journal->count++];
    *entry = (struct journal_entry){at_ms, node, kind};
    buffer_append(&entry->detail, detail);
}

void journal_free(struct journal *journal)
{
    for (size_t i = 0; i < journal->count; i++)
        buffer_free(&journal->entries[i].detail);
}
