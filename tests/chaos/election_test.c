/* The supervisor's rules, with times that a run of real nodes could not hit exactly. */
#include "chaos/watch/election.h"
#include "support.h"

enum { DOWN_AFTER_MS = 1000 };

static struct node_view replica(const char *info)
{
    return (struct node_view){.is_connected = true, .info = bytes_from(info)};
}

/* "" if the replica can be promoted. */
static const char *objection(struct node_view node, int64_t master_down_ms)
{
    struct node_view master = {.unanswered_ms = DOWN_AFTER_MS + master_down_ms};
    const char *text = election_objection(&node, &master, DOWN_AFTER_MS);
    return text ? text : "";
}

START_TEST(only_three_replies_to_ping_are_valid)
{
    ck_assert(election_is_valid_ping_reply(BYTES("PONG")));
    ck_assert(election_is_valid_ping_reply(BYTES("-LOADING the dataset")));
    ck_assert(election_is_valid_ping_reply(BYTES("-MASTERDOWN Link with MASTER is down")));
    ck_assert(!election_is_valid_ping_reply(BYTES("-MISCONF Errors writing to the AOF file")));
    ck_assert(!election_is_valid_ping_reply(BYTES("-BUSY")));
    ck_assert(!election_is_valid_ping_reply(BYTES("")));
}
END_TEST

START_TEST(a_replica_that_is_not_heard_from_is_left_out)
{
    struct node_view node = replica("role:slave\r\n");
    node.unanswered_ms = DOWN_AFTER_MS;
    node.info_age_ms = 5000;
    ck_assert_str_eq(objection(node, 1), "");
    node.info_age_ms++;
    ck_assert_str_eq(objection(node, 1), "has stale INFO");
    node.is_connected = false;
    ck_assert_str_eq(objection(node, 1), "is disconnected");
    node.unanswered_ms++;
    ck_assert_str_eq(objection(node, 1), "is down");
}
END_TEST

START_TEST(a_node_is_left_out_for_what_its_info_says)
{
    ck_assert_str_eq(objection(replica("role:master\r\n"), 1), "is not a replica");
    ck_assert_str_eq(objection(replica("role:slave\r\nslave_priority:0\r\n"), 1), "has priority 0");
    struct node_view cut_off = replica("role:slave\r\nmaster_link_down_since_seconds:12\r\n");
    ck_assert_str_eq(objection(cut_off, 1999), "lost its master too long ago");
    ck_assert_str_eq(objection(cut_off, 2000), "");
    struct node_view never_linked = replica("role:slave\r\nmaster_link_down_since_seconds:-1\r\n");
    ck_assert_str_eq(objection(never_linked, 1), "");
}
END_TEST

START_TEST(priority_counts_before_offset)
{
    struct node_view best_first[] = {
        replica("slave_priority:1\r\nslave_repl_offset:5\r\n"),
        replica("slave_priority:2\r\nslave_repl_offset:900\r\n"),
        replica("slave_priority:2\r\nslave_repl_offset:70\r\n"),
    };
    for (size_t i = 0; i < COUNT_OF(best_first); i++) {
        for (size_t j = 0; j < COUNT_OF(best_first); j++)
            ck_assert(election_prefers(&best_first[i], &best_first[j]) == (i < j));
    }
}
END_TEST

int main(void)
{
    const TTest *const tests[] = {
        only_three_replies_to_ping_are_valid, a_replica_that_is_not_heard_from_is_left_out,
        a_node_is_left_out_for_what_its_info_says, priority_counts_before_offset, NULL};
    return run_tests("election", tests);
}
