/* Everything that a node gets from outside: time, randomness, sockets, files and other threads.
 * io/uv_io.c implements it with libuv, and the simulator in memory.
 *
 * Failures are negative errno values. Nothing calls back: events queue up until they are asked
 * for, so a node can poll from wherever it is. */
#pragma once

#include "base/buffer.h"

#include <errno.h>

enum { IO_READABLE = 1, IO_WRITABLE = 2 };

enum { IO_ADDRESS_BYTES = 46, IO_WRITE_PARTS = 16, IO_NAME_ADDRESSES = 32 };

/* Of a Unix socket, both are empty. */
struct io_address {
    char ip[IO_ADDRESS_BYTES];
    int port;
};

struct io_socket;

/* Embedded in whatever owns a socket. */
struct io_watcher {
    void (*ready)(struct io_watcher *watcher, unsigned readiness);
};

/* Embedded in whatever runs on another thread. `work` may use the file functions of the interface
 * and the job's own data, and nothing else. */
struct io_job {
    void (*work)(struct io_job *job);
    void (*done)(struct io_job *job); /* the node calls it on the job's event */
    bool needs_no_disk; /* if set, it does not queue behind jobs on a disk that hangs */
};

struct io_event {
    enum { IO_SOCKET_READY, IO_JOB_DONE, IO_STOP_REQUESTED } kind;
    struct io_watcher *watcher;
    unsigned readiness;
    struct io_job *job;
};

enum io_stop_signal { IO_SIGTERM, IO_SIGINT, IO_STOP_SIGNALS };

/* How oom-score-adj values apply: not at all, relative to the inherited score, or as they are. */
enum io_oom_score { IO_OOM_INHERITED, IO_OOM_RELATIVE, IO_OOM_ABSOLUTE };

struct io_option_errors {
    int source, mark;
};

struct io_usage {
    int pid;
    size_t resident_bytes;
    uint64_t system_bytes;
    int64_t user_cpu_us;
    int64_t system_cpu_us;
    int64_t thread_user_cpu_us; /* the calling thread's part of the CPU time */
    int64_t thread_system_cpu_us;
    size_t descriptor_limit;
};

struct io_disk_space {
    uint64_t free_bytes; /* that this process may use */
    uint64_t total_bytes;
};

enum io_open_mode {
    IO_OPEN_READ,
    IO_OPEN_REPLACE, /* creates or empties; reads too */
    IO_OPEN_APPEND,  /* a file that exists; reads too */
};

typedef void io_name_fn(void *context, const char *name);

struct io_http;

enum { IO_HTTP_CONNECTIONS = 32, IO_HTTP_PATIENCE_S = 5 };

struct io_http_answer {
    unsigned status;
    const char *content_type;
    struct bytes body; /* copied at once */
};

typedef struct io_http_answer io_http_fn(void *context, const char *path);

enum tls_clients {
    TLS_CLIENTS_ANY,
    TLS_CLIENTS_CERTIFIED,
    TLS_CLIENTS_CHECKED /* a client's certificate is checked if it shows one */
};

/* No text is NULL. */
struct tls_settings {
    char *cert_file, *key_file, *key_pass;
    /* For outgoing connections. If these are empty, the files above are used. */
    char *client_cert_file, *client_key_file, *client_key_pass;
    char *ca_file, *ca_dir;
    char *protocols, *ciphers, *ciphersuites;
    char *dh_file;
    bool needs_dh_file; /* otherwise OpenSSL's own groups stand in for a file that is unusable */
    int64_t auth_clients;
    bool prefers_own_ciphers;
    bool replication;
};

struct io {
    int64_t (*wall_us)(struct io *io);
    int64_t (*monotonic_us)(struct io *io);
    void (*random)(struct io *io, void *out, size_t size);
    void (*sleep)(struct io *io, int64_t duration_us);
    struct io_usage (*usage)(struct io *io);
    uint64_t (*memory_limit_bytes)(struct io *io); /* the cgroup's, or 0; may be NULL */
    int (*set_oom_score)(struct io *io, enum io_oom_score kind, int score); /* may be NULL */

    /* Appends to the file, or to standard output if `path` is empty. */
    int (*log)(struct io *io, const char *path, struct bytes line);

    /* Waits for events, but not past the timeout. Events come again while their cause lasts. */
    void (*poll)(struct io *io, int64_t timeout_us);
    bool (*next_event)(struct io *io, struct io_event *event);
    enum io_stop_signal stop_signal; /* the signal that caused the latest IO_STOP_REQUESTED */

    void (*submit)(struct io *io, struct io_job *job);
    size_t jobs_in_flight; /* submitted, and their events not yet taken */

    /* Returns how many numeric addresses `host` has, at least one. It waits for the name server, so
     * it is for a node's start; a request to stop ends the wait with -EINTR. */
    int (*resolve)(struct io *io, const char *host, struct io_address found[IO_NAME_ADDRESSES]);

    /* Sockets never block, and start out watched for nothing. */
    int (*listen)(struct io *io, const char *ip, int port, struct io_socket **listener);
    int (*listen_at_path)(struct io *io, const char *path, unsigned mode,
                          struct io_socket **listener);
    int (*accept)(struct io *io, struct io_socket *listener, struct io_socket **socket);

    /* The node sets these options, and they apply to sockets that are opened afterwards. */
    int listen_backlog;
    int keepalive_s;            /* 0 is off */
    uint32_t socket_mark;       /* 0 is none */
    const char *source_address; /* to connect from; numeric, or empty */

    /* If the system refuses the mark or the source address, sockets do without it. This function
     * reports such refusals. The pointer may be NULL. */
    struct io_option_errors (*try_socket_options)(struct io *io);

    /* Resolves and connects in the background. The socket turns writable when that is over; a
     * failure shows in its first read or write. */
    struct io_socket *(*connect)(struct io *io, const char *host, int port);

    /* On failure, writes the cause to `error` and keeps the previous settings. */
    bool (*configure_tls)(struct io *io, const struct tls_settings *settings, struct buffer *error);

    /* Makes a new socket speak TLS. `host` is what was dialled, or NULL if it was accepted. Reads
     * then need 16 KB of room, and a write that was cut short must be followed by the same bytes.
     */
    void (*secure)(struct io *io, struct io_socket *socket, const char *host);

    void (*watch)(struct io *io, struct io_socket *socket, struct io_watcher *watcher,
                  unsigned interest);

    /* The count of bytes, or -EAGAIN. A read of 0 is the end of input. */
    int64_t (*read)(struct io *io, struct io_socket *socket, char *out, size_t size);
    int64_t (*write)(struct io *io, struct io_socket *socket, const struct bytes *parts,
                     size_t count);

    /* Returns a number that identifies the socket to an operator. */
    int (*describe)(struct io *io, struct io_socket *socket, struct io_address *local,
                    struct io_address *peer);

    /* Drops the socket's queued events too. */
    void (*close)(struct io *io, struct io_socket *socket);

    /* An HTTP server for GET and HEAD; only a node with a metrics-port needs these. `watcher` is
     * told when http_serve has work, which does not wait and asks `answer` for each request. */
    int (*http_open)(struct io *io, struct io_watcher *watcher, struct io_http **http);
    void (*http_serve)(struct io *io, struct io_http *http, io_http_fn *answer, void *context);
    void (*http_close)(struct io *io, struct io_http *http);

    /* Takes over an accepted socket, for one request. It is dropped after IO_HTTP_PATIENCE_S, or
     * when it is the oldest of IO_HTTP_CONNECTIONS, so slow clients cannot keep others out. */
    void (*http_take)(struct io *io, struct io_http *http, struct io_socket *socket);

    /* The file functions block. Once a node serves clients it calls them from jobs, except to
     * append to the AOF. An open file stays usable after it is renamed or removed. */
    int (*file_open)(struct io *io, const char *path, enum io_open_mode mode);
    int64_t (*file_size)(struct io *io, int file);
    int64_t (*file_read)(struct io *io, int file, uint64_t position, char *out, size_t size);
    int (*file_append)(struct io *io, int file, struct bytes data); /* all of it, or fails */
    int (*file_truncate)(struct io *io, int file, uint64_t size);
    int (*file_sync)(struct io *io, int file);
    void (*file_close)(struct io *io, int file);
    int (*file_rename)(struct io *io, const char *from, const char *to);
    int (*file_copy_access)(struct io *io, const char *from, int file); /* owner and mode */
    int (*file_remove)(struct io *io, const char *path);
    int (*directory_create)(struct io *io, const char *path); /* -EEXIST if it is there */
    int (*directory_list)(struct io *io, const char *path, io_name_fn *visit, void *context);
    int (*directory_sync)(struct io *io, const char *path);
    int (*directory_space)(struct io *io, const char *path, struct io_disk_space *space);

    /* Set, on whichever thread, by a file function that finds no room. The node clears it. */
    _Atomic bool met_full_disk;

    /* Opens `path` and holds it until it is closed or the process ends; -EAGAIN if another does. */
    int (*file_lock)(struct io *io, const char *path);

    /* Set when file_lock has succeeded without a lock, since the file system has none. */
    _Atomic bool met_lockless_disk;
};

/* Failures that have no errno. */
enum {
    IO_UNKNOWN_HOST = -4096,
    IO_TLS_FAILED = -4097,
    IO_TLS_UNTRUSTED = -4098,
    IO_ROOM_IS_RESERVED = -4200
};

static inline bool io_error_is_full_disk(int64_t error)
{
    return error == -ENOSPC || error == -EDQUOT;
}

/* For implementations: the result of each file function that needs room passes through this. */
static inline int io_note_full_disk(struct io *io, int result)
{
    if (io_error_is_full_disk(result))
        io->met_full_disk = true;
    return result;
}

static inline const char *io_error_text(int64_t error)
{
    if (error == IO_UNKNOWN_HOST)
        return "the host name does not resolve";
    if (error == IO_ROOM_IS_RESERVED)
        return "too little of the disk would be left for the AOF and snapshots";
    if (error == IO_TLS_UNTRUSTED)
        return "its TLS certificate is not valid, or not signed by a configured authority";
    return error == IO_TLS_FAILED
               ? "TLS failed: the peer does not speak it, or refused our certificate"
               : strerror((int)-error);
}
