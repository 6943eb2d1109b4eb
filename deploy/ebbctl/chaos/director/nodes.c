#include "chaos/director/nodes.h"

#include "base/number.h"
#include "chaos/lab/samples.h"
#include "chaos/watch/succession.h"
#include "chaos/watch/sync_judge.h"
#include "chaos/workload/workload.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { STALENESS_BOUND_MS = 1000, LOG_TAIL_BYTES = 400 };

static const char *path_in(const struct lab_node *node, const char *name, struct buffer *path)
{
    path->size = 0;
    buffer_printf(path, "%s/%s%s", node->lab->scratch.path.data, node->name, name);
    return buffer_text(path);
}

/* A master that was replaced while it was dead comes back as one, as it would under Sentinel. */
static bool starts_as_master(const struct lab_node *node)
{
    return node == node->lab->master || node->is_deposed;
}

static void compose_config(const struct lab_node *node, struct bytes folder, struct buffer *out)
{
    const struct lab *lab = node->lab;
    buffer_append(out, BYTES("appendonly yes\nsave \"\"\nrepl-diskless-sync-delay 0\n"
                             "repl-timeout 5\nrepl-ping-replica-period 1\n"));
    if (!lab->options.has_no_workload) {
        buffer_append(out, BYTES("notify-keyspace-events Ex\n"));
        /* The others go on answering while they are cut off, and so show what they hide. */
        if (lab->is_ebb && !lab->plan->path && node->index % 2 == 1)
            buffer_printf(out, "replica-max-staleness-ms %d\n", STALENESS_BOUND_MS);
    }
    buffer_append(out, buffer_bytes(&lab->plan->settings));
    buffer_printf(out, "bind 127.0.0.1\nport %d\nreplica-announce-port %d\n", node->port,
                  node->announced.port);
    if (!starts_as_master(node))
        buffer_printf(out, "replicaof 127.0.0.1 %d\n", node->link.port);
    buffer_append(out, BYTES("enable-debug-command local\ndir "));
    buffer_append_quoted(out, folder);
    buffer_append_byte(out, '\n');
}

static bool write_config(const struct lab_node *node, struct buffer *path)
{
    struct buffer config = {0};
    mkdir(path_in(node, "", path), 0700);
    compose_config(node, buffer_bytes(path), &config);
    FILE *file = fopen(path_in(node, "/node.conf", path), "we");
    bool is_written = file && fwrite(config.data, config.size, 1, file) == 1;
    is_written = file && fclose(file) == 0 && is_written;
    buffer_free(&config);
    return is_written;
}

bool nodes_start(struct lab_node *node)
{
    struct lab *lab = node->lab;
    struct buffer config = {0}, log = {0};
    struct buffer *program = starts_as_master(node) ? &lab->master_program : &lab->replica_program;
    int output = write_config(node, &config) ? open(path_in(node, "/node.log", &log),
                                                    O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600)
                                             : -1;
    pid_t parent = getpid(), pid = -1;
    if (output >= 0)
        pid = lab->has_disk_gates ? disk_gate_fork(&node->disk, &lab->loop) : child_fork();
    if (pid == 0)
        child_execute(parent, buffer_text(program), buffer_text(&config), output);
    if (pid < 0)
        lab_fail(lab, "cannot start %s in %s: %s", node->name, lab->scratch.path.data,
                 strerror(errno));
    if (output >= 0)
        close(output);
    node->pid = MAX(pid, 0);
    node->starts++;
    node->evidence = (struct evidence){0};
    node->started_ms = tool_monotonic_ms();
    buffer_free(&config);
    buffer_free(&log);
    return pid > 0;
}

void nodes_kill(struct lab_node *node)
{
    child_kill(node->pid);
    node->pid = 0;
    channel_close(&node->control);
    channel_close(&node->watch);
    channel_close(&node->orders);
    channel_close(&node->trials);
    disk_gate_close(&node->disk);
    node->ping_reply.size = node->trial_reply.size = 0;
    if (node->lab->workload)
        workload_forget_node(node->lab->workload, node);
}

static void append_log_tail(const struct lab_node *node, struct buffer *out)
{
    struct buffer path = {0};
    char tail[LOG_TAIL_BYTES];
    int file = open(path_in(node, "/node.log", &path), O_RDONLY | O_CLOEXEC);
    off_t from = MAX(lseek(file, 0, SEEK_END) - LOG_TAIL_BYTES, 0);
    ssize_t size = pread(file, tail, sizeof tail, from);
    const char *first_end = size > 0 ? memchr(tail, '\n', (size_t)size - 1) : NULL;
    ssize_t start = from > 0 && first_end ? first_end + 1 - tail : 0;
    buffer_printf(out, size > 0 ? "; its log ends: " : "; its log is empty");
    for (ssize_t i = start; i < size; i++) {
        if (tail[i] != '\n')
            buffer_append_byte(out, (uint8_t)tail[i]);
        else if (i > start && i + 1 < size && tail[i + 1] != '\n')
            buffer_append(out, BYTES(" | "));
    }
    close(file);
    buffer_free(&path);
}

void nodes_notice_deaths(struct lab *lab)
{
    EACH_NODE (node, lab) {
        struct buffer how = {0};
        if (!node->pid || !child_has_ended(node->pid, &how))
            continue;
        node->pid = 0;
        append_log_tail(node, &how);
        if (lab->origin_ms)
            lab_check(lab, PROMISE_ALIVE, false, "%s %s", node->name, buffer_text(&how));
        else
            lab_fail(lab, "%s did not start: it %s", node->name, buffer_text(&how));
        lab->is_stopped = true;
        buffer_free(&how);
    }
}

static bool is_version_of_ebb(struct bytes line)
{
    return bytes_starts_with(line, BYTES("ebb-"));
}

static bool is_version(struct bytes line)
{
    return is_version_of_ebb(line) || memmem(line.data, line.size, " v=", 3);
}

static bool find_programs(struct lab *lab)
{
    const char *server = lab->options.server;
    const char *names[] = {server ? server : "ebb-master", server ? server : "ebb-replica"};
    struct buffer *paths[] = {&lab->master_program, &lab->replica_program};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (!child_find_program(names[i], paths[i]))
            return lab_fail(lab,
                            strchr(names[i], '/') ? "%s is not an executable file"
                                                  : "%s is neither beside ebbctl nor on PATH",
                            names[i]);
    }
    bool is_known = child_ask_version(buffer_text(paths[0]), is_version, &lab->version);
    struct bytes version = buffer_bytes(&lab->version);
    lab->is_ebb = is_version_of_ebb(version);
    if (!is_known)
        return lab_fail(lab, "%s is neither ebb nor Redis: to --version it says \"%.*s\"",
                        paths[0]->data, BYTES_SHOWN(version));
    const char *rest = strstr(buffer_text(&lab->version), lab->is_ebb ? " (" : " sha=");
    lab->version.size = rest ? (size_t)(rest - lab->version.data) : lab->version.size;
    if (lab->is_ebb && strchr(buffer_text(&lab->version), ' '))
        buffer_splice(&lab->version, 3, strcspn(lab->version.data, " ") - 3, BYTES(""));
    return true;
}

static bool prepare_disk_faults(struct lab *lab)
{
    if (!plan_has_disk_faults(lab->plan))
        return true;
    if (!lab->is_ebb && !lab->plan->names_its_faults)
        buffer_append(&lab->disk_obstacle,
                      BYTES("Redis exits on some disk errors, so it gets this fault only by name"));
    else
        lab->has_disk_gates = disk_gate_is_possible(&lab->disk_obstacle);
    return lab->has_disk_gates || !lab->plan->names_its_faults ||
           lab_fail(lab, "cannot make disk faults here: %s", buffer_text(&lab->disk_obstacle));
}

static bool open_ports(struct lab *lab)
{
    int first_port = (int)lab->options.first_port;
    while (lab->node_count < lab->plan->node_count) {
        int index = lab->node_count++;
        struct lab_node *node = &lab->nodes[index];
        node->lab = lab;
        node->index = index;
        node->port = first_port ? first_port + index : 0;
        snprintf(node->name, sizeof node->name, "node%d", index + 1);
        if ((node->port_holder = child_reserve_port(&node->port)) < 0)
            return lab_fail(lab, "cannot use port %d for %s: %s; choose another with --port",
                            node->port, node->name, strerror(errno));
        node->control = node->watch = node->orders = node->trials =
            (struct channel){&lab->loop, node->port};
        node->shared_offset = INT64_MAX;
    }
    EACH_NODE (node, lab) {
        node->link.on_sync = sync_judge_on_link_sync;
        node->announced =
            (struct proxy){.target_port = node->port, .on_sync = sync_judge_on_announced_sync};
        int error = proxy_open(&node->link, &lab->loop);
        if (error || (error = proxy_open(&node->announced, &lab->loop)))
            return lab_fail(lab, "cannot open a proxy: %s", uv_strerror(error));
    }
    return true;
}

/* Empty if the node has no such setting. */
static struct bytes ask_setting(struct lab_node *node, const char *name, struct buffer *answer)
{
    if (!lab_ask(node, answer, "CONFIG GET %s", name) || node->was_refused)
        lab_fail(node->lab, "%s did not give its settings: %s", node->name, buffer_text(answer));
    return bytes_skip(buffer_bytes(answer), MIN(strlen(name) + 1, answer->size));
}

static int64_t ask_number(struct lab_node *node, const char *name, struct buffer *answer)
{
    int64_t number;
    return number_parse(ask_setting(node, name, answer), &number) ? number : 0;
}

static void read_settings(struct lab *lab)
{
    struct buffer answer = {0};
    struct lab_node *master = lab->master;
    struct lab_settings *settings = &lab->settings;
    /* Unless it syncs each write, Redis may put off even writing its AOF. */
    settings->survives_kill =
        bytes_is(ask_setting(master, "appendonly", &answer), "yes") &&
        (lab->is_ebb || bytes_is(ask_setting(master, "appendfsync", &answer), "always"));
    settings->evicts = ask_number(master, "maxmemory", &answer) > 0 &&
                       !bytes_is(ask_setting(master, "maxmemory-policy", &answer), "noeviction");
    settings->awaits_acks = ask_number(master, "min-replicas-to-ack", &answer) > 0;
    settings->ignores_disk_errors =
        bytes_is(ask_setting(master, "replica-ignore-disk-write-errors", &answer), "yes");
    settings->backlog_bytes = ask_number(master, "repl-backlog-size", &answer);
    settings->backlog_disk_bytes = ask_number(master, "repl-backlog-disk-size", &answer);
    settings->backlog_ttl_s = ask_number(master, "repl-backlog-ttl", &answer);
    settings->rewrite_min_bytes = ask_number(master, "auto-aof-rewrite-min-size", &answer);
    EACH_NODE (node, lab)
        node->staleness_bound_ms = ask_number(node, "replica-max-staleness-ms", &answer);
    buffer_free(&answer);
}

static bool await_start(struct lab_node *node)
{
    for (int64_t deadline = lab_patience(node->lab);
         !samples_show_ready(node, 0) || node->full_sync_excuse;) {
        if (!lab_wait(node->lab, deadline))
            return lab_fail(node->lab, "%s did not %s in time", node->name,
                            samples_show_ready(node, 0) ? "sync" : "answer");
    }
    return true;
}

bool nodes_start_all(struct lab *lab)
{
    if (!find_programs(lab) || !prepare_disk_faults(lab) || !open_ports(lab))
        return false;
    if (!scratch_create(&lab->scratch, lab->options.keeps_folder))
        return lab_fail(lab, "cannot make a temporary folder: %s; set TMPDIR", strerror(errno));
    succession_begin_reign(lab, &lab->nodes[0]);
    /* The master first, since a Redis replica that finds none waits for a second. */
    if (!nodes_start(lab->master) || !await_start(lab->master))
        return false;
    for (int i = 1; i < lab->node_count; i++) {
        sync_judge_excuse(&lab->nodes[i], "it had no data yet");
        nodes_start(&lab->nodes[i]);
    }
    EACH_NODE (node, lab)
        await_start(node);
    read_settings(lab);
    return !lab->is_stopped;
}
