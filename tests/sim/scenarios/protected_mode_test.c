/* Who may connect from another machine. */
#include "topology.h"

/* The test's clients then seem to come from an address that is reserved for examples. */
static void move_clients_away(struct sim *sim)
{
    bytes_put(sim->hosts[0]->address, BYTES("192.0.2.1\0"));
}

static bool is_answered(struct host *server, const char *command, const char *reply_start)
{
    struct sim_client *client = sim_client_connect(server);
    sim_client_send(client, "%s", command);
    return bytes_starts_with(bytes_from(sim_client_reply(client)), bytes_from(reply_start));
}

START_TEST(stranger_is_denied_until_there_is_a_password_or_the_mode_is_off)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "");
    host_do(master, "PING");
    move_clients_away(sim);
    ck_assert(is_answered(master, "SET key 1", "-DENIED "));
    ck_assert_uint_eq(held_count(master), 0);
    host_do(master, "CONFIG SET requirepass hunter2");
    ck_assert(is_answered(master, "AUTH hunter2", "OK"));
    host_do(master, "ACL SETUSER default nopass");
    ck_assert(is_answered(master, "PING", "-DENIED "));
    host_do(master, "CONFIG SET protected-mode no");
    ck_assert(is_answered(master, "PING", "PONG"));
    sim_destroy(sim);
}
END_TEST

START_TEST(what_is_enabled_for_local_clients_is_refused_to_a_stranger)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(
        sim, "protected-mode no\nenable-debug-command local\nenable-protected-configs local");
    ck_assert(is_answered(master, "DEBUG SLEEP 0", "OK"));
    ck_assert(is_answered(master, "CONFIG SET dbfilename near.rdb", "OK"));
    move_clients_away(sim);
    ck_assert(is_answered(master, "DEBUG SLEEP 0", "-ERR DEBUG command not allowed"));
    ck_assert(is_answered(master, "CONFIG SET dbfilename far.rdb", "-ERR CONFIG SET failed"));
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        stranger_is_denied_until_there_is_a_password_or_the_mode_is_off,
        what_is_enabled_for_local_clients_is_refused_to_a_stranger,
        NULL,
    };
    return run_tests("protected_mode", tests);
}
