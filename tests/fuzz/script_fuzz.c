/* The libraries that scripts parse with: cmsgpack, struct and Lua's patterns. The first byte picks
 * one, and the pieces are its arguments. What was unpacked must pack and unpack to the same values.
 * These scripts change nothing, so one node serves all inputs. */
#include "fuzz.h"
#include "resp/encode.h"
#include "wire.h"
#include "world.h"

#include <sanitizer/lsan_interface.h>

#define SAME                                                                                       \
    "local function same(a, b, depth)\n"                                                           \
    "  if type(a) ~= 'table' then return a == b or (a ~= a and b ~= b) end\n"                      \
    "  if depth > 16 then return true end\n"                                                       \
    "  if type(b) ~= 'table' then return false end\n"                                              \
    "  for key, value in pairs(a) do\n"                                                            \
    "    if type(key) ~= 'table' and not same(value, b[key], depth + 1) then return false end\n"   \
    "  end\n"                                                                                      \
    "  return true\n"                                                                              \
    "end\n"                                                                                        \
    "local function all(...) return {n = select('#', ...), ...} end\n"                             \
    "local a, b, c = ARGV[1], ARGV[2], ARGV[3]\n"

/* Each returns WRONG if it finds a fault. An error is a refusal of the input. */
static const char *const scripts[] = {
    SAME "pcall(cmsgpack.unpack_limit, a, tonumber(b), tonumber(c))\n"
         "local values, offset = all(cmsgpack.unpack(a)), 0\n"
         "for i = 1, values.n do\n"
         "  local next_offset, value = cmsgpack.unpack_one(a, offset)\n"
         "  offset = next_offset\n"
         "  if not same(values[i], value, 1) then return 'WRONG' end\n"
         "  local packed = cmsgpack.pack(value)\n"
         "  local fine, again = pcall(cmsgpack.unpack, packed)\n"
         "  if fine and not same(value, again, 1) then return 'WRONG' end\n"
         "  if not fine and not again:find('is nil') and not again:find('memory') then\n"
         "    return 'WRONG'\n"
         "  end\n"
         "end\n"
         "return values.n == 0 or offset == -1 or 'WRONG'",

    SAME "local has_size, size = pcall(struct.size, a)\n"
         "pcall(struct.pack, a, c, b, c, b)\n"
         "pcall(struct.unpack, a, b, tonumber(c))\n"
         "local values = all(struct.unpack(a, b))\n"
         "if has_size and values[values.n] ~= size + 1 then return 'WRONG' end\n"
         "if not has_size and a:find('c0') then return true end\n"
         "for i = 1, values.n do\n"
         "  local value = values[i]\n"
         "  if type(value) == 'number' and math.abs(value) >= 2^63 then return true end\n"
         "end\n"
         "local packed = struct.pack(a, unpack(values))\n"
         "return same(values, all(struct.unpack(a, packed)), 1) or 'WRONG'",

    SAME "local first, last = string.find(b, a, tonumber(c))\n"
         "if first and (first < 1 or last > #b or last < first - 1) then return 'WRONG' end\n"
         "for _ in string.gmatch(b, a) do end\n"
         "string.match(b, a)\n"
         "if string.gsub(b, a, '%0') ~= b then return 'WRONG' end\n"
         "return #string.gsub(b, a, c)",
};

enum { ARGUMENTS = 3, SHA1_BYTES = 40 };

static struct wire wire;
static char names[COUNT_OF(scripts)][SHA1_BYTES];

/* The reply lasts until the next call. */
static struct bytes ask(const struct bytes *args, size_t count)
{
    struct buffer request = {0};
    resp_append_command(&request, args, count);
    wire.received.size = 0;
    wire_send(&wire, buffer_bytes(&request));
    REQUIRE(wire.received.size > 0, buffer_bytes(&request));
    buffer_free(&request);
    return buffer_bytes(&wire.received);
}

/* The leak check cannot follow the tagged pointers in a table, and this node is never freed. */
static void start(void)
{
    __lsan_disable();
    struct host *host = world_add_host(world_create(0), 0);
    host_configure(host, "hz 1\nloglevel warning\nslowlog-log-slower-than -1");
    REQUIRE(world_start(host), buffer_bytes(&host->log));
    wire_connect(&wire, host);
    for (size_t i = 0; i < COUNT_OF(scripts); i++) {
        struct bytes reply =
            ask((struct bytes[]){BYTES("SCRIPT"), BYTES("LOAD"), bytes_from(scripts[i])}, 3);
        REQUIRE(bytes_equal(fuzz_take_until(&reply, BYTES("\r\n")), BYTES("$40")), reply);
        memcpy(names[i], reply.data, SHA1_BYTES);
    }
    __lsan_enable();
}

void target_run(struct bytes input)
{
    if (!wire.socket)
        start();
    struct bytes args[3 + ARGUMENTS] = {
        BYTES("EVALSHA"),
        {names[fuzz_take_byte(&input) % COUNT_OF(scripts)], SHA1_BYTES},
        BYTES("0")};
    for (size_t i = 3; i < COUNT_OF(args); i++)
        args[i] = fuzz_take_until(&input, BYTES(PIECE));
    struct bytes reply = ask(args, COUNT_OF(args));
    REQUIRE(reply.data[0] == ':' || reply.data[0] == '-', reply);
    wire.sim->hosts[1]->log.size = 0;
}

bool target_mutate(struct buffer *input, struct random *random)
{
    (void)input, (void)random;
    return false;
}

static void seed_with_result(struct seeds *seeds, const char *start_text, const char *script)
{
    struct buffer input = {0};
    struct bytes reply = ask((struct bytes[]){BYTES("EVAL"), bytes_from(script), BYTES("0")}, 3);
    REQUIRE(reply.data[0] == '$', reply);
    fuzz_take_until(&reply, BYTES("\r\n"));
    buffer_append(&input, bytes_from(start_text));
    buffer_append(&input, bytes_prefix(reply, reply.size - 2));
    buffer_append(&input, BYTES(PIECE "1" PIECE "2"));
    seeds_take(seeds, &input);
}

void target_seed(struct seeds *seeds)
{
    start();
    seed_with_result(seeds, "0", "return cmsgpack.pack(1, -1, 200, -200, 2^20, -2^40, 0.5, 0.1)");
    seed_with_result(seeds, "0", "return cmsgpack.pack({1, {a = true, [2] = {}}, false}, nil)");
    seed_with_result(seeds, "0",
                     "return cmsgpack.pack(('x'):rep(40), {('y'):rep(20):byte(1, 20)})");
    seed_with_result(seeds, "1>bBhHlLT" PIECE,
                     "return struct.pack('>bBhHlLT', -1, 2, -3, 4, 5, 6, 7)");
    seed_with_result(seeds, "1!4<xi3 I16fd" PIECE,
                     "return struct.pack('!4<xi3 I16fd', -1, 2, 0.5, 0.1)");
    seed_with_result(seeds, "1sc3Bc0" PIECE, "return struct.pack('sc3Bc0', 'a', 'bcd', 2, 'ef')");
    seeds_add(seeds, BYTES("2^(%a+)=([^;%d]-)%s*()" PIECE "key=value ;" PIECE "%2"));
    seeds_add(seeds, BYTES("2%f[%w](.)%1?%b()[a-c]$" PIECE " aa(x(y))b" PIECE "-9"));
    struct sim *sim = wire.sim;
    wire_close(&wire);
    sim_destroy(sim);
}
