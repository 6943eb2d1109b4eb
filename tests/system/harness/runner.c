#include "runner.h"

#include "base/memory.h"

#include <errno.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { TIMEOUT_S = 4 * PATIENCE_S, SHOWN_LOG_BYTES = 16 * KIB };

struct deferred {
    void (*release)(void *);
    void *thing;
    struct deferred *earlier;
};

static struct {
    char folder[PATH_MAX];
    struct deferred *releases;
    struct deferred *allocations;
    const char *file;
    int line;
} current;

static void *push(struct deferred **stack, void (*release)(void *), void *thing)
{
    struct deferred *deferred = memory_alloc(sizeof *deferred);
    *deferred = (struct deferred){release, thing, *stack};
    *stack = deferred;
    return thing;
}

static void unwind(struct deferred **stack)
{
    while (*stack) {
        struct deferred deferred = **stack;
        memory_free(*stack);
        *stack = deferred.earlier;
        deferred.release(deferred.thing);
    }
}

void *defer(void (*release)(void *), void *thing)
{
    return push(&current.releases, release, thing);
}

void *test_alloc(size_t size)
{
    return push(&current.allocations, memory_free, memory_zeroed(size));
}

struct bytes keep(struct buffer *buffer)
{
    buffer_text(buffer);
    struct bytes kept = {push(&current.allocations, memory_free, buffer->data), buffer->size};
    *buffer = (struct buffer){0};
    return kept;
}

const char *text(const char *format, ...)
{
    struct buffer out = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&out, format, arguments);
    va_end(arguments);
    return keep(&out).data;
}

const char *repeated(const char *piece, size_t count)
{
    struct buffer out = {0};
    for (struct bytes bytes = bytes_from(piece); count > 0; count--)
        buffer_append(&out, bytes);
    return keep(&out).data;
}

bool matches(const char *actual, const char *pattern)
{
    const char *gap = strstr(pattern, "...");
    if (!gap)
        return strcmp(actual, pattern) == 0;
    size_t size = (size_t)(gap - pattern);
    if (strncmp(actual, pattern, size) != 0)
        return false;
    actual += size;
    for (pattern = gap + 3; (gap = strstr(pattern, "...")); pattern = gap + 3) {
        size = (size_t)(gap - pattern);
        const char *found = memmem(actual, strlen(actual), pattern, size);
        if (!found)
            return false;
        actual = found + size;
    }
    return strlen(actual) >= strlen(pattern) &&
           strcmp(actual + strlen(actual) - strlen(pattern), pattern) == 0;
}

void note_line(const char *file, int line)
{
    current.file = file;
    current.line = line;
}

void fail_test(const char *format, ...)
{
    char message[2 * KIB];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    ck_abort_msg("\n    at or after %s:%d: %s", current.file, current.line, message);
    abort();
}

void expect_text(const char *what, const char *actual, const char *pattern)
{
    if (!matches(actual, pattern))
        fail_test("%.200s\n    want: %.500s\n    got:  %s", what, pattern, actual);
}

static int64_t clock_ms(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * MS_PER_S + now.tv_nsec / (US_PER_MS * 1000);
}

int64_t monotonic_ms(void)
{
    return clock_ms(CLOCK_MONOTONIC);
}

int64_t wall_ms(void)
{
    return clock_ms(CLOCK_REALTIME);
}

void keep_waiting(int64_t since_ms, const char *what)
{
    int64_t waited_ms = monotonic_ms() - since_ms;
    if (waited_ms > PATIENCE_S * MS_PER_S)
        fail_test("waited in vain for %s", what);
    usleep((useconds_t)(MIN(1 + waited_ms / 8, 25) * US_PER_MS));
}

void outlive(int64_t ttl_ms)
{
    for (int64_t deadline_ms = wall_ms() + ttl_ms; wall_ms() <= deadline_ms;)
        usleep(US_PER_MS);
}

static bool append_file(struct buffer *out, const char *path)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    for (size_t count; (count = fread(buffer_reserve(out, 4 * KIB), 1, 4 * KIB, file));)
        out->size += count;
    fclose(file);
    return true;
}

struct bytes read_file(const char *path)
{
    struct buffer contents = {0};
    if (!append_file(&contents, path))
        fail_test("cannot read %s: %s", path, strerror(errno));
    return keep(&contents);
}

void write_file(const char *path, struct bytes contents)
{
    FILE *file = fopen(path, "wbe");
    if (!file || fwrite(contents.data, 1, contents.size, file) != contents.size || fclose(file))
        fail_test("cannot write %s: %s", path, strerror(errno));
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(current.folder, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

static void make_folder(void)
{
    const char *parent = getenv("TMPDIR");
    snprintf(current.folder, sizeof current.folder, "%s/ebb-test-XXXXXX", parent ? parent : "/tmp");
    ck_assert_msg(mkdtemp(current.folder), "cannot create %s", current.folder);
}

static void enter_test(void)
{
    HERE;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_IGN);
    ck_assert_int_eq(chdir(current.folder), 0);
}

/* Only a test that passes gets here. */
static void leave_test(void)
{
    unwind(&current.releases);
    unwind(&current.allocations);
    remove_folder();
}

/* In the parent, so that it also follows a crash or a timeout. */
static void show_what_is_left(void)
{
    struct buffer buffer = {0};
    glob_t logs = {0};
    buffer_printf(&buffer, "%s/*.log", current.folder);
    glob(buffer_text(&buffer), 0, NULL, &logs);
    for (size_t i = 0; i < logs.gl_pathc; i++) {
        buffer.size = 0;
        append_file(&buffer, logs.gl_pathv[i]);
        printf("---- %s\n%s", logs.gl_pathv[i],
               buffer_text(&buffer) + buffer.size - MIN(buffer.size, SHOWN_LOG_BYTES));
    }
    fflush(stdout);
    globfree(&logs);
    buffer_free(&buffer);
    remove_folder();
}

int run_system_tests(const char *name, const struct system_test *tests, size_t count)
{
    Suite *suite = suite_create(name);
    for (size_t i = 0; i < count; i++) {
        for (int variant = 0; variant < MAX(tests[i].variants, 1); variant++) {
            TCase *group = tcase_create(tests[i].test->name);
            tcase_set_timeout(group, TIMEOUT_S);
            tcase_add_unchecked_fixture(group, make_folder, show_what_is_left);
            tcase_add_checked_fixture(group, enter_test, leave_test);
            tcase_add_loop_test(group, tests[i].test, variant, variant + 1);
            suite_add_tcase(suite, group);
        }
    }
    SRunner *runner = srunner_create(suite);
    srunner_set_fork_status(runner, CK_FORK);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
