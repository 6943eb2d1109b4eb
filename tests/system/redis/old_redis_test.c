/* What Redis 5 and 6 put in an AOF and a replication stream, and Redis 7 does not. */
#include "harness/operator.h"

#define FIRST_SHA "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"  /* of "return 1" */
#define SECOND_SHA "7f923f79fe76194c868d7e1d0820de36700eb649" /* of "return 2" */
#define ADVICE "...replicated this script as its text...lua-replicate-commands yes..."

static const char *history_with_scripts(void)
{
    return text("%s%s%s%s%s%s%s", resp("SELECT 0"), resp("SCRIPT LOAD 'return 1'"),
                resp("script flush"), resp("MULTI"), resp("SCRIPT LOAD 'return 2'"),
                resp("INCR counter"), resp("EXEC"));
}

static void expect_history_to_be_applied(struct server *server)
{
    AWAIT(server, "GET counter", "'1'");
    EXPECT(server, "SCRIPT EXISTS " FIRST_SHA " " SECOND_SHA, "[0, 1]");
    EXPECT(server, "EVALSHA " SECOND_SHA " 0", "2");
}

static struct server *master_with_aof(const char *commands)
{
    struct server *master = server_create(EBB_MASTER, LOG_ON);
    write_file(server_file(master, "appendonly.aof"), bytes_from(commands));
    return master;
}

static struct server *replica_that_is_sent(const char *commands)
{
    struct fake_master *master = fake_master_create();
    struct server *replica = start_replica_of_port(master->port, "");
    fake_master_accept(master);
    fake_master_full_sync(master, 0, rdb_with_key("old", "data"));
    RUN(replica, "CONFIG SET appendonly yes");
    replica->flags = text("%s " LOG_ON, replica->flags);
    await_rewrite(replica);
    wire_send(master->link, commands);
    return replica;
}

START_TEST(script_load_and_flush_in_an_aof_are_applied)
{
    struct server *master = master_with_aof(history_with_scripts());
    EBBCTL_SAYS(0, "check %s", server_file(master, "appendonly.aof"));
    server_start(master);
    expect_history_to_be_applied(master);
}
END_TEST

START_TEST(script_load_and_flush_from_a_master_are_applied_and_logged)
{
    struct server *replica = replica_that_is_sent(history_with_scripts());
    expect_history_to_be_applied(replica);
    crash_and_restart(replica);
    expect_history_to_be_applied(replica);
}
END_TEST

static const char *const refusals[][2] = {
    {"EVAL 'return 1' 0", ADVICE},
    {"EVALSHA " FIRST_SHA " 0", ADVICE},
    {"SCRIPT KILL", "...has no place in a replication stream..."},
    {"SCRIPT LOAD", "...wrong number of arguments..."},
};

START_TEST(other_script_commands_stop_with_the_cause)
{
    const char *command = resp(refusals[_i][0]);
    struct server *master = master_with_aof(command);
    EXPECT_TEXT(EBBCTL_SAYS(1, "check --json %s", server_file(master, "appendonly.aof")),
                refusals[_i][1]);
    EXPECT_TEXT(server_start_refused(master), refusals[_i][1]);
    AWAIT_INFO(replica_that_is_sent(command), "master_link_error", refusals[_i][1]);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {script_load_and_flush_in_an_aof_are_applied},
        {script_load_and_flush_from_a_master_are_applied_and_logged},
        {other_script_commands_stop_with_the_cause, COUNT_OF(refusals)},
    };
    return run_system_tests("Redis 5 and 6", tests, COUNT_OF(tests));
}
