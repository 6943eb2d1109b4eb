#include "verify/finding.h"

#include <inttypes.h>
#include <stdio.h>

static bool find_key(const struct answer *answer, struct bytes locator, struct listed_key *found)
{
    for (size_t i = 0; i < answer->keys->elements; i++) {
        if (bytes_equal(reply_text(answer->keys->element[i]->element[0]), locator)) {
            *found = answer_key(answer, i);
            return true;
        }
    }
    return false;
}

static json_t *side_as_json(const struct listed_key *key)
{
    if (!key)
        return json_null();
    return json_pack("{s:o, s:o}", "type", tool_json_text(key->type), "deadline_ms",
                     key->deadline_ms ? json_integer(key->deadline_ms) : json_null());
}

/* NULL if the two are the same. */
static const char *difference(const struct listed_key *master, const struct listed_key *replica)
{
    if (!master || !replica)
        return master ? "missing" : "extra";
    if (!bytes_equal(master->type, replica->type))
        return "type";
    if (!bytes_equal(master->contents, replica->contents))
        return "value";
    return master->deadline_ms != replica->deadline_ms ? "deadline" : NULL;
}

static void add_if_different(struct finding *finding, const struct listed_key *master,
                             const struct listed_key *replica)
{
    const struct listed_key *key = master ? master : replica;
    const char *kind = difference(master, replica);
    if (!kind)
        return;
    struct buffer quoted = {0};
    buffer_append_quoted(&quoted, key->name);
    json_array_append_new(
        finding->examples,
        json_pack("{s:I, s:o, s:s, s:b, s:s, s:o, s:o}", "db", (json_int_t)key->db, "key",
                  tool_json_text(key->name), "quoted_key", buffer_text(&quoted), "key_is_cut",
                  key->name_size > (int64_t)key->name.size, "difference", kind, "master",
                  side_as_json(master), "replica", side_as_json(replica)));
    buffer_free(&quoted);
}

void finding_add_examples(struct finding *finding, const struct answer *master,
                          const struct answer *replica, size_t most)
{
    const struct answer *sides[] = {master, replica};
    for (size_t side = 0; side < COUNT_OF(sides); side++) {
        const struct answer *other = sides[1 - side];
        for (size_t i = 0;
             i < sides[side]->keys->elements && json_array_size(finding->examples) < most; i++) {
            struct listed_key key = answer_key(sides[side], i), twin;
            bool has_twin = find_key(other, key.locator, &twin);
            if (side == 0 && has_twin)
                add_if_different(finding, &key, &twin);
            else if (!has_twin && other->keys->elements < REPL_DIGEST_LISTED_LIMIT)
                add_if_different(finding, side == 0 ? &key : NULL, side == 0 ? NULL : &key);
        }
    }
}

static void describe_side(struct buffer *out, const json_t *side, bool by_deadline)
{
    const json_t *deadline = json_object_get(side, "deadline_ms");
    if (!by_deadline)
        tool_append_shown(out, tool_json_field(side, "type"));
    else if (json_is_null(deadline))
        buffer_printf(out, "none");
    else
        buffer_printf(out, "%lld", json_integer_value(deadline));
}

static void print_example(const json_t *example)
{
    const char *kind = tool_json_field(example, "difference").data;
    struct buffer what = {0};
    if (strcmp(kind, "missing") == 0) {
        buffer_printf(&what, "is missing");
    } else if (strcmp(kind, "extra") == 0) {
        buffer_printf(&what, "is not on the master");
    } else if (strcmp(kind, "value") == 0) {
        buffer_printf(&what, "has another value");
    } else {
        buffer_printf(&what, "has the %s ", kind);
        describe_side(&what, json_object_get(example, "replica"), strcmp(kind, "deadline") == 0);
        buffer_printf(&what, ", and on the master ");
        describe_side(&what, json_object_get(example, "master"), strcmp(kind, "deadline") == 0);
    }
    printf("    db %lld: %s%s %s\n", json_integer_value(json_object_get(example, "db")),
           tool_json_field(example, "quoted_key").data,
           json_is_true(json_object_get(example, "key_is_cut")) ? "..." : "", buffer_text(&what));
    buffer_free(&what);
}

void finding_print(struct finding *finding)
{
    printf("%s ", finding->member->peer.name);
    if (finding->verdict == VERDICT_NOT_COMPARED) {
        printf("was not compared: %s\n", buffer_text(&finding->reason));
    } else if (finding->verdict == VERDICT_SAME) {
        printf("agrees: %" PRId64 " keys at offset %" PRId64 "\n", finding->key_count,
               finding->offset);
    } else {
        printf("DIFFERS in %" PRId64 " or more keys at offset %" PRId64 ": it has %" PRId64
               ", and the master %" PRId64 "\n",
               finding->differing_parts, finding->offset, finding->key_count,
               finding->master_key_count);
        for (size_t i = 0; i < json_array_size(finding->examples); i++)
            print_example(json_array_get(finding->examples, i));
        if (finding->reason.size > 0)
            printf("    No example: %s\n", buffer_text(&finding->reason));
    }
}

json_t *finding_as_json(struct finding *finding)
{
    static const char *const names[] = {[VERDICT_SAME] = "agrees",
                                        [VERDICT_DIFFERS] = "differs",
                                        [VERDICT_NOT_COMPARED] = "not-compared"};
    json_t *object = json_pack("{s:s, s:s}", "address", finding->member->peer.name, "verdict",
                               names[finding->verdict]);
    if (finding->reason.size > 0)
        json_object_set_new(object, "reason", tool_json_text(buffer_bytes(&finding->reason)));
    if (finding->verdict != VERDICT_NOT_COMPARED)
        json_object_update_new(object,
                               json_pack("{s:I, s:I, s:I}", "offset", (json_int_t)finding->offset,
                                         "keys", (json_int_t)finding->key_count, "master_keys",
                                         (json_int_t)finding->master_key_count));
    if (finding->examples)
        json_object_set(object, "examples", finding->examples);
    return object;
}

void finding_free(struct finding *finding)
{
    buffer_free(&finding->reason);
    json_decref(finding->examples);
}
