#include "verify/compare.h"

#include <inttypes.h>
#include <stdio.h>

enum { DEFAULT_WAIT_S = 30, DEFAULT_EXAMPLES = 10 };

static struct finding open_finding(struct member *member)
{
    struct finding finding = {VERDICT_NOT_COMPARED, member};
    if (member->state == MEMBER_HAS_NO_PORT)
        buffer_append(&finding.reason, BYTES("it has no TCP port to be asked on"));
    else if (member->state != MEMBER_ANSWERED)
        buffer_append(&finding.reason, bytes_from(peer_error(&member->peer)));
    else if (!member_is_ebb(member))
        buffer_append(&finding.reason, BYTES("it is a Redis, which cannot digest at an offset"));
    else
        finding.verdict = VERDICT_OPEN;
    return finding;
}

/* A replica is never found if its address leads to another node, as it may behind NAT. Says so. */
static bool has_found_all(const struct topology *topology)
{
    if (topology->is_cut) {
        tool_fail(EXIT_COULD_NOT_RUN, "only the first %d nodes were looked at",
                  TOPOLOGY_MOST_MEMBERS);
        return false;
    }
    bool is_whole = true;
    for (size_t i = 0; i < topology->count; i++) {
        int64_t listed = member_number(&topology->members[i], "connected_slaves", 0), found = 0;
        for (size_t j = 0; j < topology->count; j++)
            found += topology->members[j].parent == i;
        if (found < listed)
            tool_fail(EXIT_COULD_NOT_RUN,
                      "%s: %" PRId64 " of its %" PRId64 " replicas cannot be compared: the address "
                      "that it has for one leads to another node. Give each its own with "
                      "replica-announce-ip and replica-announce-port",
                      topology->members[i].peer.name, listed - found, listed);
        is_whole &= found >= listed;
    }
    return is_whole;
}

static enum exit_status report(const struct comparison *comparison, bool is_whole, bool as_json)
{
    enum exit_status status = is_whole ? EXIT_FINE : EXIT_COULD_NOT_RUN;
    json_t *replicas = json_array();
    for (size_t i = 0; i < comparison->count; i++) {
        struct finding *finding = &comparison->findings[i];
        if (finding->verdict == VERDICT_DIFFERS)
            status = EXIT_FOUND_FAULT;
        else if (finding->verdict != VERDICT_SAME && status == EXIT_FINE)
            status = EXIT_COULD_NOT_RUN;
        if (as_json)
            json_array_append_new(replicas, finding_as_json(finding));
        else
            finding_print(finding);
    }
    const char *master = comparison->master->name;
    if (as_json)
        tool_print_json(json_pack("{s:s, s:b, s:O}", "master", master, "agree", status == EXIT_FINE,
                                  "replicas", replicas));
    else if (status == EXIT_FINE)
        printf("Every connected replica has the same keys, values and deadlines as %s.\n", master);
    else if (status == EXIT_FOUND_FAULT)
        printf("A replica differs from %s. To mend it, restart it with an empty dir.\n", master);
    json_decref(replicas);
    return status;
}

static enum exit_status verify(struct topology *topology, struct comparison *comparison,
                               bool as_json)
{
    struct member *top = &topology->members[0];
    comparison->master = &top->peer;
    if (top->state != MEMBER_ANSWERED)
        return peer_fail(&top->peer);
    if (!member_is_master(top))
        return tool_fail(EXIT_COULD_NOT_RUN, "%s: no master is above it", top->peer.name);
    for (size_t i = 1; i < topology->count; i++)
        comparison->findings[comparison->count++] = open_finding(&topology->members[i]);
    bool is_whole = has_found_all(topology);
    if (comparison->count == 0)
        return tool_fail(EXIT_COULD_NOT_RUN, "%s has no replica to compare", top->peer.name);
    if (!member_is_ebb(top))
        return tool_fail(EXIT_COULD_NOT_RUN, "%s is a Redis, which cannot digest at an offset",
                         top->peer.name);
    return comparison_run(comparison) ? report(comparison, is_whole, as_json)
                                      : peer_fail(&top->peer);
}

static enum exit_status run(int count, char **arguments)
{
    struct finding findings[TOPOLOGY_MOST_MEMBERS];
    struct comparison comparison = {.findings = findings, .most_examples = DEFAULT_EXAMPLES};
    int64_t wait_s = DEFAULT_WAIT_S;
    bool as_json = false;
    const struct option_row rows[] = {
        {"examples", "N", "Name up to this many keys of a replica that differs (10)",
         .number = &comparison.most_examples, 0, REPL_DIGEST_PARTS},
        {"wait-s", "N", "Give up on a node that stays busy or makes no progress this long (30)",
         .number = &wait_s, 1, 86400},
        {"json", NULL, "Print the result as JSON", .flag = &as_json},
        {0},
    };
    struct target target;
    enum exit_status status;
    if (target_read(&target, &verify_subcommand, count, arguments, rows, &status)) {
        struct topology topology;
        comparison.patience_ms = wait_s * MS_PER_S;
        topology_discover(&topology, &target.address, &target.login);
        status = verify(&topology, &comparison, as_json);
        for (size_t i = 0; i < comparison.count; i++)
            finding_free(&findings[i]);
        topology_free(&topology);
    }
    login_free(&target.login);
    return status;
}

const struct subcommand verify_subcommand = {
    "verify", "HOST:PORT", "Compares a live master's data with that of all its replicas",
    "Each node digests its keys, values and deadlines at the same replication offset, in\n"
    "slices, while it goes on serving. HOST:PORT may be any node of the topology.\n\n"
    "Exit status: 0 if all agree, 1 if a replica differs, 2 for a wrong command line,\n"
    "3 if one could not be compared.\n",
    run};
