#include "commands/shared/listing.h"

void listing_reply(struct reply *reply, const struct entry *entry, listing_header_fn *header,
                   element_visit_fn *visit)
{
    header(reply, entry ? value_length(entry) : 0);
    if (entry)
        value_visit_all(entry, visit, reply);
}

void listing_command(struct call *call, enum value_type type, listing_header_fn *header,
                     element_visit_fn *visit)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], type, &entry))
        listing_reply(call->reply, entry, header, visit);
}

void listing_reply_member(void *reply, const struct element *element)
{
    reply_bulk(reply, element->member);
}
