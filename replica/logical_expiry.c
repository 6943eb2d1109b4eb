#include "replica/logical_expiry.h"

int64_t logical_expiry_time_us(const struct node *node, struct master_clock *clock)
{
    return clock->is_known ? master_clock_read(clock, node->monotonic_us) : node->wall_us;
}

/* A master deletes the key here. A replica leaves it in place for the master's DEL. */
void logical_expiry_on_access(struct node *node, struct open_key *key)
{
    (void)node;
    (void)key;
}
