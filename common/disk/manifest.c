#include "disk/manifest.h"

#include "base/memory.h"
#include "base/number.h"
#include "base/words.h"
#include "disk/rdb.h"

#include <inttypes.h>

#define CHECKSUM_PREFIX "#ebb checksum "

static void put_checksum_line(struct buffer *out, struct bytes rest)
{
    buffer_printf(out, CHECKSUM_PREFIX "%016" PRIx64 "\n", rdb_checksum(0, rest));
}

static bool is_checksum_of(struct bytes line, struct bytes rest)
{
    struct buffer expected = {0};
    put_checksum_line(&expected, rest);
    bool matches = bytes_equal(line, buffer_bytes(&expected));
    buffer_free(&expected);
    return matches;
}

void manifest_add(struct manifest *manifest, struct bytes name, int64_t sequence, bool is_base)
{
    struct manifest_file *files =
        memory_resize(manifest->files, (manifest->count + 1) * sizeof *files);
    if (is_base)
        memmove(files + 1, files, manifest->count * sizeof *files);
    files[is_base ? 0 : manifest->count] =
        (struct manifest_file){memory_copy_text(name), sequence, is_base};
    manifest->files = files;
    manifest->count++;
}

static const char *add_line(struct manifest *manifest, const struct words *words)
{
    struct bytes name = BYTES(""), type = BYTES("");
    int64_t sequence = -1;
    for (size_t i = 0; i + 1 < words->count; i += 2) {
        if (bytes_is(words->items[i], "file"))
            name = words->items[i + 1];
        else if (bytes_is(words->items[i], "type"))
            type = words->items[i + 1];
        else if (bytes_is(words->items[i], "seq") && !number_parse(words->items[i + 1], &sequence))
            sequence = -1;
    }
    bool is_base = bytes_is(type, "b");
    if (words->count % 2 || name.size == 0 || sequence < 0 || sequence > INT64_MAX / 2 ||
        !(is_base || bytes_is(type, "i") || bytes_is(type, "h")))
        return "it is not \"file NAME seq NUMBER type b|i|h\"";
    if (memchr(name.data, '/', name.size) || memchr(name.data, '\0', name.size))
        return "it names a file outside the folder";
    if (bytes_is(type, "h"))
        return NULL; /* superseded, and waiting to be removed */
    const struct manifest_file *last =
        manifest->count ? &manifest->files[manifest->count - 1] : NULL;
    if (last &&
        (is_base ? manifest->files[0].is_base : !last->is_base && sequence <= last->sequence))
        return is_base ? "it names a second base" : "its file is out of order";
    manifest_add(manifest, name, sequence, is_base);
    return NULL;
}

const char *manifest_parse(struct manifest *manifest, struct bytes text, size_t *line)
{
    struct words words = {0};
    const char *fault = NULL;
    for (*line = 0; text.size > 0 && !fault;) {
        const char *end = memchr(text.data, '\n', text.size);
        struct bytes contents = bytes_prefix(text, end ? (size_t)(end + 1 - text.data) : text.size);
        text = bytes_skip(text, contents.size);
        ++*line;
        if (bytes_starts_with(contents, BYTES(CHECKSUM_PREFIX)) && !is_checksum_of(contents, text))
            fault = "what follows does not match this checksum (after an edit, delete the line)";
        else if (contents.data[0] == '#')
            continue;
        else if (!words_split(&words, contents))
            fault = "a quote is not closed";
        else if (words.count > 0)
            fault = add_line(manifest, &words);
    }
    words_free(&words);
    return fault || manifest->count > 0 ? fault : "it names no file";
}

void manifest_format(const struct manifest *manifest, struct buffer *out)
{
    struct buffer lines = {0};
    for (size_t i = 0; i < manifest->count; i++) {
        const struct manifest_file *file = &manifest->files[i];
        buffer_append(&lines, BYTES("file "));
        buffer_append_word(&lines, bytes_from(file->name));
        buffer_printf(&lines, " seq %" PRId64 " type %c\n", file->sequence,
                      file->is_base ? 'b' : 'i');
    }
    put_checksum_line(out, buffer_bytes(&lines));
    buffer_append(out, buffer_bytes(&lines));
    buffer_free(&lines);
}

bool manifest_has(const struct manifest *manifest, const char *name)
{
    for (size_t i = 0; i < manifest->count; i++) {
        if (strcmp(manifest->files[i].name, name) == 0)
            return true;
    }
    return false;
}

int64_t manifest_next_sequence(const struct manifest *manifest)
{
    int64_t highest = 0;
    for (size_t i = 0; i < manifest->count; i++)
        highest = MAX(highest, manifest->files[i].sequence);
    return highest + 1;
}

void manifest_free(struct manifest *manifest)
{
    for (size_t i = 0; i < manifest->count; i++)
        memory_free(manifest->files[i].name);
    memory_free(manifest->files);
    *manifest = (struct manifest){0};
}
