#include "server/node/unsupported.h"

const struct missing_feature missing_features[] = {
    {"streams", NULL,
     "xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup "
     "xrevrange xsetid xtrim "},
    {"geo commands", NULL,
     "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro "
     "geosearch geosearchstore "},
    {"HyperLogLog", NULL, "pfadd pfcount pfdebug pfmerge pfselftest "},
    {"functions", NULL, "fcall fcall_ro function "},
    {"the Lua debugger", "script", "debug "},
    {"deadlines on hash fields", NULL,
     "hexpire hexpireat hexpiretime hpersist hpexpire hpexpireat hpexpiretime hpttl httl "},
    {"client tracking", "client", "caching getredir tracking trackinginfo "},
    {"the flags of each key", "command", "getkeysandflags "},
    {"latency histograms", "latency", "histogram "},
    {"reports and control of the allocator", "memory", "doctor malloc-stats purge "},
    {"computer art", NULL, "lolwut "},
    {"modules", NULL, "module "},
    {"cluster mode", NULL, "asking cluster migrate readonly readwrite restore-asking "},
    {0},
};

static bool is_listed(const char *names, struct bytes name)
{
    for (size_t size; *names; names += size + 1) {
        size = strcspn(names, " ");
        size_t same = 0;
        while (same < size && size == name.size && ascii_lower(name.data[same]) == names[same])
            same++;
        if (same == size)
            return true;
    }
    return false;
}

const char *unsupported_feature(const struct bytes *args, size_t argc)
{
    for (const struct missing_feature *missing = missing_features; missing->feature; missing++) {
        const char *container = missing->container;
        if (container
                ? argc > 1 && bytes_is(args[0], container) && is_listed(missing->names, args[1])
                : is_listed(missing->names, args[0]))
            return missing->feature;
    }
    return NULL;
}
