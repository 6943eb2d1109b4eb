"""The commands that the generator leaves out, because they act on the server or the connection."""
from command_table import read_table
from newer import IS_NEWER
from replies import shape
from resp import pairs
from servers import ServerTest, wait_until
from twins import TwinConnection

# Each line has the same reply on both servers, when run in this order.
SAME_REPLIES = """
    CONFIG GET maxmemory-policy
    CONFIG SET maxmemory 1gb maxmemory-policy allkeys-lfu
    CONFIG GET maxmemory
    SET key value
    OBJECT FREQ key
    OBJECT IDLETIME key
    CONFIG SET hash-max-ziplist-entries 7
    CONFIG GET hash-max-listpack-entries
    CONFIG SET notify-keyspace-events EKlg
    CONFIG GET notify-keyspace-events
    CONFIG SET no-such-setting 1
    CONFIG SET databases 3
    CONFIG SET maxmemory 1 maxmemory 2
    CONFIG SET maxmemory 1 hz
    CONFIG GET no-such-setting
    CONFIG RESETSTAT
    CONFIG SET slowlog-log-slower-than -1
    SLOWLOG RESET
    SLOWLOG LEN
    SLOWLOG GET
    SLOWLOG GET -2
    SLOWLOG GET 1 2
    LATENCY LATEST
    LATENCY HISTORY command
    LATENCY GRAPH command
    LATENCY RESET
    CLIENT PAUSE 0 WRITE
    CLIENT PAUSE -1
    CLIENT PAUSE x
    CLIENT PAUSE 1 SOME
    CLIENT PAUSE 1 ALL MORE
    CLIENT REPLY SOME
    CLIENT LIST TYPE master
    CLIENT LIST TYPE other
    CLIENT LIST ID 999999
    CLIENT LIST ID x
    CLIENT LIST x
    CLIENT KILL 127.0.0.1:1
    DEBUG SET-ACTIVE-EXPIRE 1
    DEBUG SLEEP 0
    DEBUG POPULATE 3 made 9
    MGET made:0 made:2 made:3
    DEBUG OBJECT no-such-key
    DEBUG DIGEST-VALUE no-such-key
    DEBUG RELOAD
    DBSIZE
    FLUSHALL
    DEBUG DIGEST
    SAVE
    BGSAVE x
    SHUTDOWN ABORT
    SHUTDOWN SAVE NOSAVE
    REPLICAOF NO ONE
    SLAVEOF NO ONE
    REPLICAOF 127.0.0.1 x
    REPLCONF listening-port 1
    REPLCONF listening-port
    REPLCONF no-such-option 1
    WAIT 0 0
    WAIT 1 1
    WAIT x 0
    WAIT 1 -1
    FAILOVER
    FAILOVER ABORT
    FAILOVER x
    CONFIG REWRITE
    MULTI
    SSUBSCRIBE news
    UNSUBSCRIBE
    MONITOR
    EXEC
    BGSAVE
"""
REPORTS = ["INFO", "LASTSAVE", "ROLE", "CLIENT INFO", "CLIENT LIST", "LATENCY DOCTOR"]


def fields_of(line):
    return dict(field.split(b"=", 1) for field in line.split())


class ServerCommands(ServerTest):
    def setUp(self):
        self.servers = self.ebb, self.redis = self.start("ebb-master"), self.start("redis-server")

    def test_replies_are_those_of_redis(self):
        for protocol in (2, 3):
            twins = TwinConnection(self.servers, protocol)
            for line in SAME_REPLIES.strip().splitlines():
                with self.subTest(line.strip(), protocol=protocol):
                    self.assertEqual(*twins.ask(*line.split()))
            for server in self.servers:
                wait_until(lambda: server.info()["rdb_bgsave_in_progress"] == "0", "it has saved")

    def test_reports_have_the_types_of_redis(self):
        for protocol in (2, 3):
            twins = TwinConnection(self.servers, protocol)
            for line in REPORTS:
                self.assertEqual(*map(shape, twins.ask(*line.split())), line)

    def test_memory_stats_has_only_figures_that_redis_has(self):
        ours, theirs = (dict(pairs(server.call("MEMORY", "STATS"))) for server in self.servers)
        self.assertLessEqual(ours.keys(), theirs.keys())
        self.assertGreater(ours[b"total.allocated"], 0)

    def test_client_info_has_the_fields_of_redis(self):
        twins = TwinConnection(self.servers, 3)
        twins.ask("SELECT", 2)
        twins.ask("CLIENT", "SETNAME", "me")
        twins.ask("SUBSCRIBE", "news")
        ours, theirs = (fields_of(reply.value[4:]) for reply in twins.ask("CLIENT", "INFO"))
        added_since = {b"watch", b"io-thread"} if IS_NEWER else set()
        self.assertLessEqual(theirs.keys() - added_since, ours.keys())
        for name in b"name flags db sub psub ssub multi cmd user resp".split():
            self.assertEqual(ours[name], theirs[name], name)

    def test_client_setinfo_shows_in_client_info(self):
        self.ebb.call("CLIENT", "SETINFO", "LIB-NAME", "some-library")
        self.assertEqual(fields_of(self.ebb.call("CLIENT", "INFO"))[b"lib-name"], b"some-library")

    def test_a_replica_that_has_reached_a_token_shows_the_write(self):
        replica = self.start("ebb-replica", master=self.ebb)
        replica.wait_for(self.ebb)
        self.ebb.call("SET", "key", "value")
        replica.call("REPLWAIT", self.ebb.call("REPLTOKEN"), 30000)
        self.assertEqual(replica.call("GET", "key"), b"value")

    def test_waitaof_counts_the_local_log(self):
        master = self.start("ebb-master", {"appendonly": "yes", "appendfsync": "always"})
        master.call("SET", "key", "value")
        self.assertEqual(master.call("WAITAOF", 1, 0, 0), [1, 0])

    def test_monitor_quotes_commands_as_redis_does(self):
        monitors, twins = TwinConnection(self.servers, 2), TwinConnection(self.servers, 2)
        monitors.ask("MONITOR")
        for command in [("SET", "key", b'a "b"\\\r\n\t\x00\xff'), ("AUTH", "default", "secret")]:
            twins.ask(*command)
            self.assertEqual(*(one.read().value.partition(b"] ")[2] for one in monitors.both))

    def test_quit_replies_and_closes(self):
        twins = TwinConnection(self.servers, 2)
        self.assertEqual(*twins.ask("QUIT"))
        self.assertRaisesRegex(ConnectionError, "closed", twins.ebb.read)

    def test_help_names_every_subcommand(self):
        for name in read_table(self.ebb):
            container, _, subcommand = name.upper().partition("|")
            if subcommand:
                lines = self.ebb.call(container, "HELP")
                self.assertIn(subcommand.encode(), [line.split()[0] for line in lines])
