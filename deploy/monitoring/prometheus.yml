# Prometheus for a master and two replicas:  prometheus --config.file prometheus.yml
# The targets are the nodes' metrics-port. See docs/monitoring.md.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts look for this name.
  - job_name: ebb
    static_configs:
      # One entry for each master with its replicas. The alerts expect one master in a shard.
      - targets: ["127.0.0.1:9379", "127.0.0.1:9380", "127.0.0.1:9381"]
        labels:
          shard: main
