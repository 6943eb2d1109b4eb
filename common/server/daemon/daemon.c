#include "server/daemon/daemon.h"

#include "base/allocator.h"
#include "base/memory.h"
#include "base/version.h"
#include "io/tls.h"
#include "io/uv_io.h"
#include "server/acl/user.h"
#include "server/client/client_acl.h"
#include "server/config/config_source.h"
#include "server/daemon/event_loop.h"
#include "server/daemon/lifecycle.h"
#include "server/daemon/reconfigure.h"
#include "server/daemon/service.h"
#include "server/node/os_settings.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void print_help(const struct daemon *daemon)
{
    printf(
        "%s\n\nUsage: %s [config-file] [--name value ...] [--check-config]\n       %s --help | "
        "--version\n\n"
        "A config file has one \"name value\" a line; - reads it from standard input.\n"
        "Flags override it. --check-config checks them all and exits. Besides include, user and\n"
        "rename-command, the settings and their defaults are:\n\n",
        daemon->purpose, daemon->name, daemon->name);
    for (size_t i = 0; i < setting_count; i++)
        printf("  --%s %s\n        %s\n", settings[i].name,
               *settings[i].initial ? settings[i].initial : "\"\"", settings[i].help);
}

static void replace_text(char **field, const char *text)
{
    memory_free(*field);
    *field = memory_copy_text(bytes_from(text));
}

static bool read_config_file(struct config *config, const char *path, struct buffer *error)
{
    char absolute[PATH_MAX];
    if (strcmp(path, "-") != 0 && realpath(path, absolute))
        replace_text(&config->path, absolute);
    return config_read_file(config, path, error);
}

/* Changes to `dir`. As in Redis, other relative paths are then relative to that directory. */
static bool enter_dir(struct config *config, struct buffer *error)
{
    char absolute[PATH_MAX];
    if (chdir(config->dir) != 0 || !getcwd(absolute, sizeof absolute)) {
        buffer_printf(error, "dir: cannot use \"%s\": %s; name a folder that exists", config->dir,
                      strerror(errno));
        return false;
    }
    replace_text(&config->dir, absolute);
    return true;
}

static bool configure(const struct daemon *daemon, struct config *config, int argc,
                      const char *const *argv, struct buffer *error)
{
    bool has_file = argc > 1 && strncmp(argv[1], "--", 2) != 0;
    if ((has_file && !read_config_file(config, argv[1], error)) ||
        !config_read_flags(config, argc - 1 - has_file, argv + 1 + has_file, error))
        return false;
    if (daemon->needs_master && !config->replicaof.is_given) {
        buffer_append(error, BYTES("a replica needs a master: add --replicaof HOST PORT, or the "
                                   "line \"replicaof HOST PORT\" to the config file"));
        return false;
    }
    return enter_dir(config, error);
}

static void fit_descriptor_limit(struct node *node)
{
    size_t room = reconfigure_most_clients(node);
    if (room >= (size_t)node->config.maxclients)
        return;
    node->config.maxclients = (int64_t)room;
    log_event(&node->log, LOG_WARNING, "maxclients is lowered to %zu; raise \"ulimit -n\" for more",
              room);
}

/* A file that cannot be used does not keep a node from starting, since OpenSSL's groups are sound.
 */
static bool find_dh_warning(const struct config *config, struct buffer *warning)
{
    if (!config->tls_port || !*config->tls.dh_file ||
        tls_check_dh_file(config->tls.dh_file, warning))
        return false;
    buffer_append(warning, BYTES(". OpenSSL chooses the group instead"));
    return true;
}

static void warn_of_machine(struct node *node)
{
    struct buffer warning = {0};
    if (find_dh_warning(&node->config, &warning))
        log_event(&node->log, LOG_WARNING, "%s", buffer_text(&warning));
    buffer_free(&warning);
    if (node->io->met_lockless_disk)
        log_event(&node->log, LOG_WARNING,
                  "The file system of dir has no locks, so nothing keeps a second ebb from using "
                  "the same files");
    os_settings_check_sockets(node);
}

static void log_start(const struct daemon *daemon, struct node *node)
{
    struct config *config = &node->config;
    log_event(&node->log, LOG_NOTICE, "%s %s is starting, with its data in %s", daemon->name,
              EBB_VERSION, config->dir);
    if (access(config->dir, W_OK) != 0)
        log_event(&node->log, LOG_WARNING, "dir cannot be written, so saves will fail: %s",
                  strerror(errno));
    if (config->ignored.size > 0)
        log_event(&node->log, LOG_NOTICE, "These Redis settings have no effect in ebb: %s",
                  buffer_text(&config->ignored));
    const struct user *user = node->acl->default_user;
    if (*config->requirepass &&
        (user->needs_no_password || !user_accepts_password(user, bytes_from(config->requirepass))))
        log_event(&node->log, LOG_WARNING,
                  "requirepass has no effect: the default user has rules of its own");
    if ((*config->aclfile || config->users.count > 0) && user->is_enabled &&
        user->needs_no_password && user->is_unrestricted)
        log_event(&node->log, LOG_WARNING,
                  "Users are set up, but the default user may still do anything without a "
                  "password; give it one, or add \"user default off\"");
}

static enum service_phase phase_of(const struct node *node)
{
    if (node->phase.is_shutting_down)
        return SERVICE_STOPPING;
    return node->phase.is_loading ? SERVICE_LOADING : SERVICE_SERVING;
}

static int serve(const struct daemon *daemon, struct node *node, struct service *service)
{
    service_started(service, &node->config, &node->log);
    log_start(daemon, node);
    warn_of_machine(node);
    fit_descriptor_limit(node);
    while (!node->is_stopped) {
        service_report(service, phase_of(node), node->monotonic_us);
        event_loop_turn(node);
    }
    int status = node->exit_status;
    bool is_closed = node_close_within(node, US_PER_S);
    service_end(service, &node->config);
    /* A normal exit would wait for the thread of a job that a slow or hung disk is holding. */
    if (!is_closed)
        _exit(status);
        /* The system frees a large dataset much faster, but a leak check needs it done here. */
#ifdef __SANITIZE_ADDRESS__
    node_destroy(node);
#endif
    return status;
}

static int run(const struct daemon *daemon, struct config *config, struct buffer *error)
{
    struct service service;
    if (!service_begin(&service, config, error))
        return EXIT_FAILURE;
    struct io *io = uv_io_create();
    struct node *node = NULL;
    int log_error = io->log(io, config->logfile, BYTES(""));
    if (log_error)
        buffer_printf(error, "logfile: cannot open \"%s\": %s", config->logfile,
                      io_error_text(log_error));
    else
        node = node_create(io, &daemon->product, config, error);
    int status = node ? serve(daemon, node, &service) : EXIT_FAILURE;
    uv_io_destroy(io);
    return status;
}

static int check(const struct daemon *daemon, struct config *config, struct buffer *error)
{
    struct io *io = uv_io_create();
    bool fine = node_check_config(io, &daemon->product, config, error);
    uv_io_destroy(io);
    struct buffer warning = {0};
    if (fine && find_dh_warning(config, &warning))
        printf("%s.\n", buffer_text(&warning));
    buffer_free(&warning);
    if (fine && config->ignored.size > 0)
        printf("These Redis settings have no effect in ebb: %s\n", buffer_text(&config->ignored));
    if (fine)
        printf("The configuration is valid.\n");
    return fine ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool is_option(int argc, const char *const *argv, const char *long_name,
                      const char *short_name)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], long_name) == 0 || (i == 1 && strcmp(argv[i], short_name) == 0))
            return true;
    }
    return false;
}

int daemon_main(const struct daemon *daemon, int argc, const char *const *argv)
{
    if (is_option(argc, argv, "--help", "-h")) {
        print_help(daemon);
        return EXIT_SUCCESS;
    }
    if (is_option(argc, argv, "--version", "-v")) {
        printf("%s %s (speaks Redis %s, malloc=%s)\n", daemon->name, EBB_VERSION, REDIS_VERSION,
               allocator_name());
        return EXIT_SUCCESS;
    }
    struct config config;
    struct buffer error = {0};
    config_init(&config);
    const char **others = memory_alloc((size_t)argc * sizeof *others);
    int count = 0;
    for (int i = 0; i < argc; i++) {
        if (strcmp(argv[i], "--check-config") != 0)
            others[count++] = argv[i];
    }
    int status = EXIT_FAILURE;
    if (configure(daemon, &config, count, others, &error))
        status = count < argc ? check(daemon, &config, &error) : run(daemon, &config, &error);
    memory_free(others);
    if (error.size > 0)
        fprintf(stderr, "%s: %s\n", daemon->name, buffer_text(&error));
    buffer_free(&error);
    config_free(&config);
    return status;
}
