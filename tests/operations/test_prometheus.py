"""promtool and Prometheus on ebb's metrics and on deploy/monitoring."""
import json
import re
import shutil

from tools import DEPLOY, ToolTest, get, metric_names, wait_until

MONITORING = DEPLOY / "monitoring"


def ebb_names(text):
    return set(re.findall(r"\bebb_\w+", text))


class PrometheusTest(ToolTest):
    def start_nodes(self):
        master = self.start_node(settings={"appendonly": "yes"})
        replicas = [self.start_node(master), self.start_node(master)]
        master.call("SET", "key", "value", "PX", 1)
        wait_until(lambda: master.info()["expired_keys"] == "1", "the key expires")
        wait_until(lambda: all(node.info()["staleness_ms"] != "-1" for node in replicas),
                   "the replicas have the master's clock")
        return [master, *replicas]

    def test_metrics_pass_lint_and_are_those_that_alerts_and_the_manual_name(self):
        pages = [get(node.metrics_port, "/metrics") for node in self.start_nodes()[:2]]
        for page in pages:
            self.assertEqual(self.run_tool("promtool", "check", "metrics", stdin=page), "")
        served = metric_names("".join(pages))
        self.assertEqual(ebb_names((MONITORING / "alerts.yml").read_text()) - served, set())
        families = set(re.findall(r"^# TYPE (ebb_\w+)", "".join(pages), re.MULTILINE))
        manual = ebb_names((DEPLOY.parent / "docs/monitoring.md").read_text())
        self.assertEqual(families - manual, set())
        self.assertEqual(manual - families - served, set())

    def test_each_alert_fires_when_it_should(self):
        self.run_tool("promtool", "check", "config", "--lint-fatal", MONITORING / "prometheus.yml")
        self.run_tool("promtool", "test", "rules", MONITORING / "alerts_test.yml")
        self.assertEqual(
            set(re.findall(r"alert: (\w+)", (MONITORING / "alerts.yml").read_text())),
            set(re.findall(r'alertname="(\w+)"', (MONITORING / "alerts_test.yml").read_text())))

    def test_prometheus_scrapes_the_nodes_and_finds_nothing_wrong(self):
        ports = {9379 + i: node.metrics_port for i, node in enumerate(self.start_nodes())}
        config = self.with_ports("monitoring/prometheus.yml", ports)
        config.write_text(config.read_text().replace("15s", "1s"))
        shutil.copy(MONITORING / "alerts.yml", self.folder)
        port = self.reserve_port()
        self.start_tool("prometheus", "--config.file", config, "--web.listen-address",
                        f"127.0.0.1:{port}", "--storage.tsdb.path", self.folder / "data", port=port)
        wait_until(lambda: "is Ready" in get(port, "/-/ready"), "Prometheus is ready")

        def api(path):
            return json.loads(get(port, f"/api/v1/{path}"))["data"]

        def roles():
            return sorted(each["value"][1] for each in api("query?query=ebb_master")["result"])

        def rules():
            return [rule for group in api("rules")["groups"] for rule in group["rules"]]

        wait_until(lambda: roles() == ["0", "0", "1"], "all three nodes are scraped")
        wait_until(lambda: {(rule["health"], rule["state"]) for rule in rules()} ==
                   {("ok", "inactive")}, "every rule is evaluated and quiet")
