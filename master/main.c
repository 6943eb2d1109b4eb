#include "commands/shared/families.h"
#include "master/master.h"
#include "replica/replica.h"
#include "server/daemon/daemon.h"

int main(int argc, char **argv)
{
    const struct daemon daemon = {
        .name = "ebb-master",
        .purpose = "Holds the data, expires keys on time and serves replicas.",
        .needs_master = false,
        .product = {command_families, &master_role, &replica_role},
    };
    return daemon_main(&daemon, argc, (const char *const *)argv);
}
