/* A whole score is stored as its digits, which the pack makes an integer. Any other is the bytes of
 * the double, high ones first and without the zeroes at the end, so no score passes through strtod
 * or printf. A zero byte is added to bytes that happen to spell an integer. */
#include "store/types/zset_pack.h"

#include <math.h>

static struct bytes encode_score(char room[NUMBER_INTEGER_BYTES], double score)
{
    if (fabs(score) < 0x1p55 && score == (double)(int64_t)score)
        return number_format(room, (int64_t)score);
    uint64_t bits = bytes_load_word((const char *)&score);
    struct bytes text = {room, sizeof bits - (size_t)__builtin_ctzll(bits) / 8};
    memcpy(room, (const uint64_t[]){__builtin_bswap64(bits), 0}, 2 * sizeof bits);
    int64_t whole;
    text.size += number_parse(text, &whole);
    return text;
}

static double decode_score(struct bytes text)
{
    int64_t whole;
    if (number_parse(text, &whole))
        return (double)whole;
    uint64_t bits = 0;
    for (size_t i = 0; i < MIN(text.size, sizeof bits); i++)
        bits |= (uint64_t)(uint8_t)text.data[i] << (56 - 8 * i);
    double score;
    memcpy(&score, &bits, sizeof score);
    return score;
}

static double score_of(struct bytes pack, size_t position)
{
    struct pack_item item;
    ASSERT(pack_read(pack, pack_skip(pack, position, 1), &item));
    return decode_score(item.text);
}

bool zset_pack_find(struct bytes pack, struct bytes name, size_t *position, double *score)
{
    *position = pack_find(pack, name, 2);
    if (*position == pack_end(pack))
        return false;
    *score = score_of(pack, *position);
    return true;
}

size_t zset_pack_rank(struct bytes pack, size_t position)
{
    size_t rank = 0;
    for (size_t at = PACK_START; at < position; at = pack_skip(pack, at, 2))
        rank++;
    return rank;
}

static size_t position_of(struct bytes pack, size_t rank)
{
    size_t after = zset_pack_length(pack) - rank;
    return rank <= after ? pack_skip(pack, PACK_START, 2 * rank)
                         : pack_skip_back(pack, pack_end(pack), 2 * after);
}

static bool is_before(struct bytes pack, size_t position, const struct zset_edge *edge)
{
    double score = edge->by == EDGE_BY_NAME ? 0 : score_of(pack, position);
    if (!zset_edge_needs_name(edge, score))
        return zset_score_is_before(score, edge);
    struct pack_item name;
    ASSERT(pack_read(pack, position, &name));
    return zset_name_is_before(name.text, edge);
}

static size_t last_position(struct bytes pack)
{
    return pack_skip_back(pack, pack.size, 2);
}

/* Returns the rank at `edge`. Skipping a member is far cheaper than decoding it, so a binary search
 * pays even here. The end is tried first: scores are often times. */
static size_t search(struct bytes pack, const struct zset_edge *edge, size_t *position)
{
    size_t length = zset_pack_length(pack);
    *position = pack_end(pack);
    if (length == 0 || is_before(pack, last_position(pack), edge))
        return length;
    *position = PACK_START;
    size_t low = 0;
    for (size_t high = length - 1; low < high;) {
        size_t middle = (low + high) / 2;
        size_t at = pack_skip(pack, *position, 2 * (middle - low));
        if (is_before(pack, at, edge)) {
            low = middle + 1;
            *position = pack_skip(pack, at, 2);
        } else {
            high = middle;
        }
    }
    return low;
}

size_t zset_pack_count_before(struct bytes pack, const struct zset_edge *edge)
{
    size_t position;
    return search(pack, edge, &position);
}

struct zset_span zset_pack_run_between(struct bytes pack, const struct zset_edge *low,
                                       const struct zset_edge *high, bool descending)
{
    size_t length = zset_pack_length(pack);
    if (length == 0 || is_before(pack, last_position(pack), low) ||
        !is_before(pack, PACK_START, high))
        return (struct zset_span){0};
    const struct zset_edge *near = descending ? high : low;
    const struct zset_edge *far = descending ? low : high;
    size_t skipped = 0;
    size_t count = 0;
    for (size_t cut = descending ? pack.size : PACK_START; skipped + count < length;) {
        size_t position = descending ? pack_skip_back(pack, cut, 2) : cut;
        cut = descending ? position : pack_skip(pack, cut, 2);
        if (count == 0 && is_before(pack, position, near) != descending)
            skipped++;
        else if (is_before(pack, position, far) != descending)
            count++;
        else
            break;
    }
    return (struct zset_span){descending ? length - skipped - count : skipped, count};
}

void zset_pack_visit(struct bytes pack, struct zset_span span, bool descending,
                     element_visit_fn *visit, void *context)
{
    size_t cut = position_of(pack, descending ? span.first + span.count : span.first);
    for (size_t i = 0; i < span.count; i++) {
        struct pack_item name;
        struct pack_item score;
        ASSERT(pack_read(pack, descending ? pack_skip_back(pack, cut, 2) : cut, &name));
        ASSERT(pack_read(pack, name.end, &score));
        visit(context, &(struct element){.member = name.text, .score = decode_score(score.text)});
        cut = descending ? name.start : score.end;
    }
}

/* Replaces `removed` members at `position` by one. */
static void write_member(struct open_key *key, size_t position, size_t removed, struct bytes name,
                         double score)
{
    char room[NUMBER_INTEGER_BYTES];
    struct bytes items[] = {name, encode_score(room, score)};
    size_t end = pack_skip(pack_of(key->entry), position, 2 * removed);
    pack_edit_key(key, TYPE_ZSET, &(struct pack_edit){position, end, 2 * removed, items, 2});
}

static size_t position_for(struct bytes pack, struct bytes name, double score)
{
    size_t position;
    search(pack, &(struct zset_edge){EDGE_BY_BOTH, false, score, name}, &position);
    return position;
}

void zset_pack_add(struct open_key *key, struct bytes name, double score)
{
    write_member(key, position_for(pack_of(key->entry), name, score), 0, name, score);
}

void zset_pack_set_score(struct open_key *key, size_t position, struct bytes name, double score)
{
    struct bytes pack = pack_of(key->entry);
    size_t size = pack_skip(pack, position, 2) - position;
    size_t target = position_for(pack, name, score);
    target -= target > position ? size : 0;
    if (target != position)
        zset_pack_remove(key, position, 1);
    write_member(key, target, target == position, name, score);
}

void zset_pack_remove(struct open_key *key, size_t position, size_t count)
{
    size_t end = pack_skip(pack_of(key->entry), position, 2 * count);
    pack_edit_key(key, TYPE_ZSET, &(struct pack_edit){position, end, 2 * count});
}
