#include "io/cgroup.h"

#include "base/buffer.h"
#include "base/number.h"

#include <stdio.h>

/* cgroup v1 writes "no limit" as a number close to 2^63. */
#define NO_LIMIT (INT64_C(1) << 62)

/* These files report no size, so they are read with stdio. */
static int64_t read_limit(const char *path)
{
    char line[32] = "";
    int64_t limit;
    FILE *file = fopen(path, "re");
    if (!file)
        return NO_LIMIT;
    bool has_line = fgets(line, sizeof line, file) != NULL;
    fclose(file);
    line[strcspn(line, "\n")] = '\0';
    return has_line && number_parse(bytes_from(line), &limit) && limit > 0 ? limit : NO_LIMIT;
}

/* In a container the group's own folder may be mounted as the root, which is also looked at. */
static int64_t lowest_limit(const char *root, bool is_v2, char *group)
{
    int64_t lowest = NO_LIMIT;
    struct buffer path = {0};
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        path.size = 0;
        buffer_printf(&path, is_v2 ? "%s%s/memory.max" : "%s/memory%s/memory.limit_in_bytes", root,
                      group);
        int64_t limit = read_limit(buffer_text(&path));
        lowest = MIN(lowest, limit);
    }
    buffer_free(&path);
    return lowest;
}

/* Each line is "number:controllers:group". The one of cgroup v2 names no controllers. */
uint64_t cgroup_memory_limit_bytes(const char *membership, const char *root)
{
    int64_t lowest = NO_LIMIT;
    char line[4 * KIB];
    FILE *file = fopen(membership, "re");
    if (!file)
        return 0;
    while (fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        char *controllers = strchr(line, ':');
        char *group = controllers ? strchr(++controllers, ':') : NULL;
        if (!group)
            continue;
        *group++ = '\0';
        if (*controllers && !strstr(controllers, "memory"))
            continue;
        int64_t limit = lowest_limit(root, !*controllers, group);
        lowest = MIN(lowest, limit);
    }
    fclose(file);
    return lowest < NO_LIMIT ? (uint64_t)lowest : 0;
}
