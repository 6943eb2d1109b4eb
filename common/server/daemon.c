#include "server/daemon.h"

#include "base/memory.h"
#include "base/version.h"
#include "io/uv_io.h"
#include "server/config_source.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CONFIG_LIMIT_BYTES (16 * MIB)

/* For files that the node opens besides its clients. */
enum { RESERVED_DESCRIPTORS = 32 };

static void print_help(const struct daemon *daemon)
{
    printf("%s\n\nUsage: %s [config-file] [--name value ...]\n       %s --help | --version\n\n"
           "A config file has one \"name value\" a line; - reads it from standard input.\n"
           "Flags override it. The settings, with their defaults:\n\n",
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

static bool read_whole(const char *path, struct buffer *contents)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file)
        return false;
    size_t count;
    while (contents->size <= CONFIG_LIMIT_BYTES &&
           (count = fread(buffer_reserve(contents, KIB), 1, KIB, file)))
        contents->size += count;
    int error = ferror(file) ? errno : contents->size > CONFIG_LIMIT_BYTES ? EFBIG : 0;
    if (file != stdin)
        fclose(file);
    errno = error;
    return error == 0;
}

static bool read_config_file(struct config *config, const char *path, struct buffer *error)
{
    struct buffer contents = {0};
    bool fine = read_whole(path, &contents);
    if (fine)
        fine = config_read_text(config, path, buffer_bytes(&contents), error);
    else
        buffer_printf(error, "cannot read the config file %s: %s", path, strerror(errno));
    buffer_free(&contents);
    char absolute[PATH_MAX];
    if (strcmp(path, "-") != 0 && realpath(path, absolute))
        replace_text(&config->path, absolute);
    return fine;
}

/* As in Redis, other relative paths are then relative to it. */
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
    size_t limit = node->io->usage(node->io).descriptor_limit;
    if (limit <= RESERVED_DESCRIPTORS ||
        limit - RESERVED_DESCRIPTORS >= (size_t)node->config.maxclients)
        return;
    node->config.maxclients = (int64_t)(limit - RESERVED_DESCRIPTORS);
    log_event(&node->log, LOG_WARNING, "maxclients is lowered to %zu; raise \"ulimit -n\" for more",
              limit - RESERVED_DESCRIPTORS);
}

static int serve(const struct daemon *daemon, struct node *node)
{
    log_event(&node->log, LOG_NOTICE, "%s %s is starting, with its data in %s", daemon->name,
              EBB_VERSION, node->config.dir);
    fit_descriptor_limit(node);
    while (!node->is_stopped)
        node_turn(node);
    int status = node->exit_status;
    node_close(node);
    /* The system frees a large dataset much faster, but a leak check needs it done here. */
#ifdef __SANITIZE_ADDRESS__
    node_destroy(node);
#endif
    return status;
}

static int run(const struct daemon *daemon, struct config *config, struct buffer *error)
{
    struct io *io = uv_io_create();
    struct node *node = NULL;
    int log_error = io->log(io, config->logfile, BYTES(""));
    if (log_error)
        buffer_printf(error, "logfile: cannot open \"%s\": %s", config->logfile,
                      io_error_text(log_error));
    else
        node = node_create(io, &daemon->product, config, error);
    int status = node ? serve(daemon, node) : EXIT_FAILURE;
    uv_io_destroy(io);
    return status;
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
               memory_allocator_name());
        return EXIT_SUCCESS;
    }
    struct config config;
    struct buffer error = {0};
    config_init(&config);
    int status = configure(daemon, &config, argc, argv, &error) ? run(daemon, &config, &error)
                                                                : EXIT_FAILURE;
    if (error.size > 0)
        fprintf(stderr, "%s: %s\n", daemon->name, buffer_text(&error));
    buffer_free(&error);
    config_free(&config);
    return status;
}
