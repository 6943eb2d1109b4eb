#include "store/value.h"

#include "base/memory.h"

size_t value_memory_bytes(const struct entry *entry)
{
    size_t size = memory_block_size(entry);
    if (entry->form == FORM_BLOB)
        size += memory_block_size(entry_pointer(entry));
    else if (entry->form == FORM_OBJECT)
        size += value_object_ops(entry)->object_memory_bytes(entry_pointer(entry));
    return size;
}

void value_free(struct entry *entry)
{
    if (entry->form == FORM_BLOB)
        memory_free(entry_pointer(entry));
    else if (entry->form == FORM_OBJECT)
        value_object_ops(entry)->object_free(entry_pointer(entry));
    memory_free(entry);
}
