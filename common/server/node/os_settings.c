#include "server/node/os_settings.h"

#include "server/node/node.h"

void os_settings_apply_to_sockets(struct node *node)
{
    const struct config *config = &node->config;
    struct io *io = node->io;
    io->listen_backlog = (int)config->tcp_backlog;
    io->keepalive_s = (int)config->tcp_keepalive_s;
    io->socket_mark = (uint32_t)config->socket_mark;
    io->source_address = config->source_address;
}

void os_settings_check_sockets(struct node *node)
{
    struct io *io = node->io;
    if (!io->try_socket_options)
        return;
    struct io_option_errors errors = io->try_socket_options(io);
    if (errors.source)
        log_event(&node->log, LOG_WARNING,
                  "bind-source-addr: cannot use %s: %s. The system chooses the source address "
                  "until this machine has that one",
                  io->source_address, io_error_text(errors.source));
    if (errors.mark)
        log_event(&node->log, LOG_WARNING,
                  "socket-mark-id: cannot mark sockets: %s. That needs CAP_NET_ADMIN",
                  io_error_text(errors.mark));
}

bool os_settings_set_oom_score(struct node *node, const struct config *config)
{
    static const enum io_oom_score kinds[] = {[OOM_SCORE_NO] = IO_OOM_INHERITED,
                                              [OOM_SCORE_YES] = IO_OOM_RELATIVE,
                                              [OOM_SCORE_RELATIVE] = IO_OOM_RELATIVE,
                                              [OOM_SCORE_ABSOLUTE] = IO_OOM_ABSOLUTE};
    struct io *io = node->io;
    if (!io->set_oom_score)
        return true;
    int64_t score = config->oom_scores[node->config.replicaof.host ? OOM_REPLICA : OOM_MASTER];
    int error = io->set_oom_score(io, kinds[config->oom_score_mode], (int)score);
    if (error)
        log_event(&node->log, LOG_WARNING, "oom-score-adj: cannot set the OOM score: %s%s",
                  io_error_text(error),
                  error == -EACCES ? ". Lowering it needs CAP_SYS_RESOURCE" : "");
    return !error;
}
