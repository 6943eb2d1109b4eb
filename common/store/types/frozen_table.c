/* The snapshot reads the live table in hash order, so an item's hash says whether it has been read.
 * A change behind the cursor needs nothing. Ahead of the cursor:
 *
 * - A new item is listed in `added`, and the scan skips it.
 * - An old item that is removed is not freed but kept in `removed`. These types have no order in
 *   a file, so it is read at the next opportunity.
 *
 * Nothing is copied: both hold pointers to the items themselves. */
#include "store/types/frozen_table.h"

#include "base/buffer.h"
#include "base/memory.h"
#include "base/pointer_stack.h"

struct frozen_table {
    struct frozen frozen;
    const struct table *live;
    item_element_fn *element_of;
    uint64_t cursor;
    bool is_scanned;  /* the cursor has passed every item */
    bool has_changed; /* until it is set, the scan need not hash the items */
    struct table added;
    struct pointer_stack removed;
    struct buffer loans; /* a struct loan for each long item of the latest read */
};

struct loan {
    void *item;
    bool is_removed; /* from the live table, so it is freed when the loan ends */
};

struct scan {
    struct frozen_table *table;
    element_visit_fn *visit;
    void *context;
};

static struct frozen_table *table_of(struct frozen *frozen)
{
    return CONTAINER_OF(frozen, struct frozen_table, frozen);
}

static bool is_ahead(const struct frozen_table *table, uint64_t hash)
{
    return !table->is_scanned && !table_scan_has_passed(table->cursor, hash);
}

/* What listing an item costs. For `added` it is an average. */
static size_t kept_size(const void *removed_item)
{
    return removed_item ? sizeof(void *) + memory_block_size(removed_item) : 2 * sizeof(void *);
}

/* Returns whether the item was listed as added. */
static bool unlist(struct frozen_table *table, uint64_t hash, void *item)
{
    table_key_fn *key_of = table->added.key_of;
    if (!table_find(&table->added, hash, key_of(item), key_of))
        return false;
    table_remove(&table->added, hash, (uintptr_t)item);
    *table->frozen.kept_bytes -= kept_size(NULL);
    return true;
}

static struct loan *loan_at(const struct frozen_table *table, size_t position)
{
    return (struct loan *)(void *)(table->loans.data + position);
}

static void release(struct frozen_table *table, void *item)
{
    *table->frozen.kept_bytes -= kept_size(item);
    memory_free(item);
}

static void end_loans(struct frozen_table *table)
{
    for (size_t at = 0; at < table->loans.size; at += sizeof(struct loan)) {
        if (loan_at(table, at)->is_removed)
            release(table, loan_at(table, at)->item);
    }
    buffer_free(&table->loans);
}

/* Returns whether the item is lent to the visitor. */
static bool visit_item(const struct scan *scan, struct loan loan)
{
    struct element element = scan->table->element_of(loan.item);
    scan->visit(scan->context, &element);
    if (LIKELY(!frozen_element_is_long(&element)))
        return false;
    buffer_append(&scan->table->loans, (struct bytes){(const char *)&loan, sizeof loan});
    return true;
}

static void visit_live_item(void *context, void *item)
{
    const struct scan *scan = context;
    struct frozen_table *table = scan->table;
    if (table->has_changed) {
        /* If the live table has shrunk, this bucket also holds items that were read before. */
        uint64_t hash = table_hash(table->live, table->live->key_of(item));
        if (!is_ahead(table, hash) || unlist(table, hash, item))
            return;
    }
    visit_item(scan, (struct loan){item, false});
}

static void prefetch_item(void *context, void *item)
{
    (void)context;
    PREFETCH(item);
}

static void read_removed(const struct scan *scan)
{
    enum { ITEMS_PER_READ = 4 };
    struct frozen_table *table = scan->table;
    void *item;
    for (int i = 0; i < ITEMS_PER_READ && (item = pointer_stack_pop(&table->removed)); i++) {
        if (!scan->visit || !visit_item(scan, (struct loan){item, true}))
            release(table, item);
    }
}

static void read_bucket(struct scan *scan)
{
    struct frozen_table *table = scan->table;
    table->cursor = scan->visit ? table_scan(table->live, table->cursor, visit_live_item, scan) : 0;
    table->is_scanned = table->cursor == 0;
    if (!table->is_scanned)
        table_scan(table->live, table->cursor, prefetch_item, NULL);
}

static bool read_some(struct frozen *frozen, element_visit_fn *visit, void *context)
{
    struct frozen_table *table = table_of(frozen);
    struct scan scan = {table, visit, context};
    if (UNLIKELY(table->loans.size > 0))
        end_loans(table);
    if (table->removed.count > 0)
        read_removed(&scan);
    else if (!table->is_scanned)
        read_bucket(&scan);
    if (!table->is_scanned || table->removed.count > 0 || table->loans.size > 0)
        return true;
    *frozen->kept_bytes -= table->added.count * kept_size(NULL);
    table_destroy(&table->added, NULL, NULL);
    return false;
}

struct frozen *frozen_table_create(const struct table *live, item_element_fn *element_of)
{
    struct frozen_table *table = memory_alloc(sizeof *table);
    *table = (struct frozen_table){.frozen = {.read = read_some, .length = live->count},
                                   .live = live,
                                   .element_of = element_of};
    table_init(&table->added, live->secret, live->key_of);
    return &table->frozen;
}

void frozen_table_note_added(struct frozen *frozen, uint64_t hash, void *item)
{
    struct frozen_table *table = table_of(frozen);
    table->has_changed = true;
    if (!is_ahead(table, hash))
        return;
    table_insert(&table->added, hash, item);
    *frozen->kept_bytes += kept_size(NULL);
}

void frozen_table_take_removed(struct frozen *frozen, uint64_t hash, void *item)
{
    struct frozen_table *table = table_of(frozen);
    table->has_changed = true;
    for (size_t at = 0; at < table->loans.size; at += sizeof(struct loan)) {
        if (loan_at(table, at)->item == item) {
            loan_at(table, at)->is_removed = true;
            *frozen->kept_bytes += kept_size(item);
            return;
        }
    }
    if (!is_ahead(table, hash) || unlist(table, hash, item)) {
        memory_free(item);
        return;
    }
    pointer_stack_push(&table->removed, item);
    *frozen->kept_bytes += kept_size(item);
}
