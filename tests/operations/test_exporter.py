"""Debian's prometheus-redis-exporter gives for ebb what it gives for Redis."""
import re

from newer import skips
from tools import ToolTest, get, metric_names

# docs/monitoring.md lists these.
ONLY_FOR_REDIS = {
    "redis_config_io_threads", "redis_dump_payload_sanitizations",
    "redis_memory_used_scripts_bytes", "redis_latency_percentiles_usec",
    "redis_latency_percentiles_usec_count", "redis_latency_percentiles_usec_sum"}
SAME_VALUES = re.compile(
    r"^redis_(?:up|exporter_last_scrape_error|db_keys|db_keys_expiring|key_size|key_value|"
    r"keys_count|connected_slaves|config_maxmemory|config_maxclients|"
    r'commands_total(?={cmd="(?:set|rpush)"))\b.*', re.MULTILINE)


class ExporterTest(ToolTest):
    def scrape_pair(self, port, master_program, replica_program):
        master = self.start(master_program, {"appendonly": "yes", "slowlog-log-slower-than": 0,
                                             "latency-monitor-threshold": 1})
        replica = self.start(replica_program, {"slowlog-log-slower-than": 0}, master)
        replica.wait_for(master)
        master.call("SET", "key", 42, "EX", 1000)
        master.call("RPUSH", "keyed-list", "a", "b")
        master.client.ask("INCR", "keyed-list")
        master.call("DEBUG", "SLEEP", 0.005)
        replica.wait_for(master)
        return [get(port, f"/scrape?target=127.0.0.1:{node.port}") for node in (master, replica)]

    def test_same_metrics_as_for_redis(self):
        port = self.reserve_port()
        log = self.start_tool("prometheus-redis-exporter", "-redis.addr=", "-redis-only-metrics",
                              f"-web.listen-address=127.0.0.1:{port}", "-include-system-metrics",
                              "-export-client-list", "-check-keys=db0=key*", "-count-keys=db0=key*",
                              port=port)
        from_ebb = self.scrape_pair(port, "ebb-master", "ebb-replica")
        # Newer exporters say once that latency histograms are missing.
        self.assertNotRegex(log.read_text(), "level=(error|warn)(?!.*LATENCY HISTOGRAM)")
        from_redis = self.scrape_pair(port, "redis-server", "redis-server")
        for ours, theirs in zip(from_ebb, from_redis):
            self.assertIn("\nredis_up 1\n", ours)
            if not skips("the list of metrics that only Redis has", "has more INFO fields"):
                self.assertEqual(metric_names(theirs) - metric_names(ours), ONLY_FOR_REDIS)
            self.assertEqual(SAME_VALUES.findall(ours), SAME_VALUES.findall(theirs))
