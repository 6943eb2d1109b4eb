#include "server/node/node.h"

#include "server/node/os_settings.h"

int64_t node_read_stopwatch(struct node *node)
{
    return node->monotonic_us = node->io->monotonic_us(node->io);
}

void node_read_clock(struct node *node)
{
    node->wall_us = node->io->wall_us(node->io);
    access_clock_set(&node->store.access, node_read_stopwatch(node) / US_PER_MS);
    store_set_time(&node->store,
                   (node->role ? node->role->data_time_us(node) : node->wall_us) / US_PER_MS);
}

bool node_slice_is_over(struct node *node, int64_t started_at_us)
{
    if (node_read_stopwatch(node) - started_at_us < node->slice_us)
        return false;
    node->background.debt_us -= node->monotonic_us - started_at_us;
    node->background.paid_us += node->monotonic_us - started_at_us;
    node->background.busy_at_us = node->monotonic_us;
    node_wake_now(node);
    return true;
}

struct history_id node_random_id(struct node *node)
{
    unsigned char random[HISTORY_ID_BYTES / 2];
    node->io->random(node->io, random, sizeof random);
    return history_id_from_random(random);
}

void node_take_role(struct node *node)
{
    const struct role *role =
        node->config.replicaof.host ? node->product.replica : node->product.master;
    node->store.wake_ms = 0;
    node_wake_now(node);
    if (role == node->role && role->renew) {
        role->renew(node);
        return;
    }
    if (node->role)
        node->role->leave(node);
    node->role = role;
    node->log.role_letter = role->log_letter;
    role->enter(node);
    os_settings_set_oom_score(node, &node->config);
}

void node_stop(struct node *node, int exit_status)
{
    node->is_stopped = true;
    node->exit_status = exit_status;
}
