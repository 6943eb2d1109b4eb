#include "core/member.h"

#include "base/fields.h"

#include <uv.h>

struct bytes member_text(const struct member *member, const char *field)
{
    return field_text(buffer_bytes(&member->info), field);
}

int64_t member_number(const struct member *member, const char *field, int64_t fallback)
{
    return field_number(buffer_bytes(&member->info), field, fallback);
}

bool member_is_master(const struct member *member)
{
    return bytes_is(member_text(member, "role"), "master");
}

bool member_is_replica(const struct member *member)
{
    return bytes_is(member_text(member, "role"), "slave");
}

bool member_is_ebb(const struct member *member)
{
    return member_text(member, "ebb_version").size > 0;
}

bool member_link_is_up(const struct member *member)
{
    return bytes_is(member_text(member, "master_link_status"), "up");
}

bool member_has_fault(const struct member *member, enum health_fault fault)
{
    for (struct bytes rest = member_text(member, "health_faults"); rest.size > 0;) {
        const char *comma = memchr(rest.data, ',', rest.size);
        size_t size = comma ? (size_t)(comma - rest.data) : rest.size;
        if (bytes_is(bytes_prefix(rest, size), health_name(fault)))
            return true;
        rest = bytes_skip(rest, size + (comma != NULL));
    }
    return false;
}

bool member_is_stuck_on_disk(const struct member *member)
{
    return member_is_replica(member) && (member_has_fault(member, HEALTH_AOF_FAILED) ||
                                         member_has_fault(member, HEALTH_DISK_STALLED));
}

struct address member_master_address(const struct member *replica)
{
    struct address address = {0};
    address_set(&address, member_text(replica, "master_host"),
                member_number(replica, "master_port", 0));
    return address;
}

bool member_take_info(struct member *member)
{
    member->info.size = 0;
    member->asked_at_us = (int64_t)(uv_hrtime() / 1000);
    const redisReply *reply = peer_ask(&member->peer, "INFO");
    member->answered_at_us = (int64_t)(uv_hrtime() / 1000);
    if (reply)
        buffer_append(&member->info, reply_text(reply));
    bool has_role = member_is_master(member) || member_is_replica(member);
    if (reply && !has_role) {
        buffer_printf(&member->peer.error, "%s",
                      bytes_is(member_text(member, "redis_mode"), "sentinel")
                          ? "it is a Sentinel; name one of the nodes that it watches"
                          : "its INFO names no role");
        member->info.size = 0;
    }
    member->state = has_role ? MEMBER_ANSWERED : MEMBER_UNREACHABLE;
    return has_role;
}

bool member_ask_info(struct member *member)
{
    return member->state == MEMBER_ANSWERED && member_take_info(member);
}

void member_free(struct member *member)
{
    peer_close(&member->peer);
    buffer_free(&member->info);
    buffer_free(&member->listing);
}
