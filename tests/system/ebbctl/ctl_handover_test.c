/* ebbctl handover. With TLS, it is in tls_test.c. */
#include "harness/operator.h"

enum { DEPTH = 8 };

static void expect_to_follow(struct server *replica, struct server *master)
{
    EXPECT_INFO(replica, "master_port", text("%d", master->port));
    EXPECT_INFO(replica, "master_link_status", "up");
}

/* Returns how many of a pipeline of increments were accepted. */
static int write_round(struct server *server, const char *bulk)
{
    int accepted = 0;
    for (int i = 0; i < DEPTH; i++) {
        SEND(server, "INCR count");
        SEND(server, bulk);
    }
    for (int i = 0; i < 2 * DEPTH; i++) {
        redisReply *reply;
        ck_assert_int_eq(redisGetReply(server->connection->context, (void **)&reply), REDIS_OK);
        ck_assert(reply->type != REDIS_REPLY_ERROR || matches(reply->str, "READONLY..."));
        accepted += reply->type == REDIS_REPLY_INTEGER;
        freeReplyObject(reply);
    }
    return accepted;
}

/* Each round is larger than an ebb node's backlog, and the writer changes nodes without delay. */
START_TEST(no_write_is_lost_and_no_full_sync_needed_under_load)
{
    static const char small[] = "--repl-backlog-size 16kb";
    struct server *master =
        _i == 1 ? start_redis("--repl-backlog-size 256mb") : start_master(small);
    struct server *heir = _i == 2 ? start_redis_replica(master, "--repl-backlog-size 256mb")
                                  : start_replica(master, small);
    struct server *other = start_replica(master, small), *leaf = start_replica(other, small);
    const char *bulk = text("SET bulk %s", repeated("x", 4 * KIB));
    /* After a diskless sync, Redis sends no writes until a later acknowledgement. */
    RUN(master, "SET flowing 1");
    AWAIT(heir, "GET flowing", "'1'");
    AWAIT(leaf, "GET flowing", "'1'");
    int status, written = write_round(master, bulk);
    pid_t pid = process_start(
        EBBCTL, text("handover %s --to %s", address_of(leaf), address_of(heir)), "handover.log");
    for (struct server *current = master; !process_has_ended(pid, &status);) {
        int accepted = write_round(current, bulk);
        written += accepted;
        current = accepted == DEPTH ? current : heir;
    }
    EXPECT_TEXT(read_file("handover.log").data, "...has taken over...Done, with no full sync...");
    ck_assert_int_eq(status, 0);
    written += write_round(heir, bulk);
    struct server *followers[] = {master, other, leaf};
    for (size_t i = 0; i < COUNT_OF(followers); i++) {
        expect_to_follow(followers[i], heir);
        catch_up(followers[i], heir);
        EXPECT(followers[i], "GET count", text("'%d'", written));
    }
    EXPECT_INFO(heir, "sync_full", "0");
}
END_TEST

static struct server *start_from_file(const struct server *master, const char *lines)
{
    struct server *server = server_create(EBB_MASTER, "");
    server_start_from_file(
        server,
        text("%s\n%s\n", lines, master ? text("replicaof 127.0.0.1 %d", master->port) : ""));
    if (master)
        AWAIT_INFO(server, "master_link_status", "up");
    return server;
}

START_TEST(best_replica_is_chosen_and_roles_survive_a_restart)
{
    struct server *master = start_from_file(NULL, "");
    struct server *never = start_replica(master, "--replica-priority 0");
    struct server *plain = start_from_file(master, "");
    struct server *best = start_from_file(master, "replica-priority 10");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s --to %s", address_of(master), address_of(never)),
                "...replica-priority 0...Nothing was changed.\n");
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s --dry-run --json", address_of(plain)),
                text("{\"outcome\":\"ready\",\"master\":\"%s\"...\"to\":\"%s\"...",
                     address_of(master), address_of(best)));
    EXPECT_INFO(master, "role", "master");
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s", address_of(plain)),
                text("...saved its role in...Note: %s has no config file...Send writes to %s.\n",
                     address_of(never), address_of(best)));
    struct server *restarted[] = {best, master, plain};
    for (size_t i = 0; i < COUNT_OF(restarted); i++) {
        server_stop(restarted[i]);
        server_start_with(restarted[i], server_config(restarted[i]));
        EXPECT_INFO(restarted[i], "master_port", i == 0 ? "" : text("%d", best->port));
    }
}
END_TEST

START_TEST(target_is_lifted_out_of_its_chain_and_other_chains_can_stay)
{
    struct server *master = start_master("");
    struct server *middle = start_replica(master, "");
    struct server *heir = start_replica(middle, ""), *leaf = start_replica(middle, "");
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s --to localhost:%d --keep-chains", address_of(master),
                            heir->port),
                "...has left its chain...Done, with no full sync...");
    expect_to_follow(master, heir);
    expect_to_follow(middle, heir);
    expect_to_follow(leaf, middle);
}
END_TEST

START_TEST(missing_masterauth_and_rights_are_found_before_anything_changes)
{
    struct server *master = start_master("");
    struct server *heir = start_replica(master, "--replica-priority 1");
    struct server *other = start_replica(master, "");
    struct server *all[] = {master, heir, other};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        RUN(all[i], "ACL SETUSER admin on >word +info +config|get +config|rewrite +pubsub|numsub "
                    "+failover +replicaof +client|pause +client|unpause; "
                    "CONFIG SET requirepass s3cret");
    RUN(other, "CONFIG SET masterauth hidden; ACL SETUSER admin -replicaof");
    const char *command = text("handover redis://admin:word@%s --force", address_of(master));
    const char *output = EBBCTL_SAYS(1, "%s", command);
    EXPECT_TEXT(output, "...could not sync...(NOAUTH). Give it masterauth...would not take "
                        "REPLICAOF: NOPERM...(WRONGPASS)...Nothing was changed.\n");
    ck_assert(!strstr(output, "hidden"));
    RUN(master, "CONFIG SET masterauth s3cret");
    RUN(other, "CONFIG SET masterauth s3cret; ACL SETUSER admin +replicaof");
    RUN(heir, "ACL SETUSER default -psync");
    EXPECT_TEXT(EBBCTL_SAYS(1, "%s", command), "...could not sync...(NOPERM)...");
    RUN(heir, "ACL SETUSER default +psync");
    EXPECT_TEXT(EBBCTL_SAYS(0, "%s", command), "...while replicas moved...Done...");
    expect_to_follow(master, heir);
    expect_to_follow(other, heir);
}
END_TEST

START_TEST(sentinel_and_a_replica_that_cannot_be_asked_need_force)
{
    struct server *master = start_master("");
    struct server *heir = start_replica(master, ""), *locked = start_replica(master, "");
    RUN(locked, "CONFIG SET requirepass other");
    struct server *sentinel = server_create(REDIS_SENTINEL, "");
    server_start_from_file(sentinel, text("sentinel monitor ebb 127.0.0.1 %d 2\n", master->port));
    AWAIT(master, "PUBSUB NUMSUB __sentinel__:hello", "[..., 1]");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s", address_of(master)),
                "...left as it is: NOAUTH...Sentinel watches...--force...Nothing was changed.\n");
    server_stop(sentinel);
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s --force", address_of(master)), "Note: ...Done...");
    expect_to_follow(master, heir);
    EXPECT_INFO(locked, "master_port", text("%d", master->port));
}
END_TEST

START_TEST(old_master_goes_on_if_the_target_does_not_catch_up)
{
    struct server *master = start_master("");
    struct server *heir = start_replica(master, "");
    RUN(heir, "CLIENT PAUSE 600000 WRITE");
    RUN(master, "SET key v");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s --wait-ms 50 --json", address_of(master)),
                text("{\"outcome\":\"not-switched\",\"master\":\"%s\"...did not catch up...",
                     address_of(master)));
    EXPECT(master, "SET key w", "OK");
    RUN(heir, "CLIENT UNPAUSE");
    EXPECT_SAME_DATA(heir, master);
}
END_TEST

START_TEST(step_that_fails_after_the_switch_is_named_and_a_second_run_finishes)
{
    struct server *master = start_master("");
    struct server *heir = start_from_file(master, "replica-priority 1");
    struct server *other = start_replica(master, "--replica-priority 0");
    RUN(heir, "ACL SETUSER default -config|rewrite");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s", address_of(master)),
                text("...would restart in its old role...NOPERM...Incomplete...--to %s.\n",
                     address_of(heir)));
    RUN(heir, "ACL SETUSER default +config");
    RUN(other, text("REPLICAOF 127.0.0.1 %d", master->port));
    catch_up(other, master);
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s --to %s", address_of(master), address_of(heir)),
                "...is the master already...saved its role...Done...");
    expect_to_follow(other, heir);
}
END_TEST

START_TEST(stranger_a_lone_master_and_a_dead_one_are_refused)
{
    struct server *master = start_master(""), *stranger = start_master("");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s", address_of(master)), "...has no replica...");
    struct server *replica = start_replica(master, "");
    EXPECT_TEXT(
        EBBCTL_SAYS(1, "handover %s --to %s --force", address_of(master), address_of(stranger)),
        "...is not connected to...Nothing was changed.\n");
    server_kill(master);
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s", address_of(replica)), "...REPLICAOF NO ONE...");
    EXPECT_INFO(replica, "role", "slave");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {no_write_is_lost_and_no_full_sync_needed_under_load, 3},
        {best_replica_is_chosen_and_roles_survive_a_restart},
        {target_is_lifted_out_of_its_chain_and_other_chains_can_stay},
        {missing_masterauth_and_rights_are_found_before_anything_changes},
        {sentinel_and_a_replica_that_cannot_be_asked_need_force},
        {old_master_goes_on_if_the_target_does_not_catch_up},
        {step_that_fails_after_the_switch_is_named_and_a_second_run_finishes},
        {stranger_a_lone_master_and_a_dead_one_are_refused},
    };
    return run_system_tests("ctl_handover", tests, COUNT_OF(tests));
}
