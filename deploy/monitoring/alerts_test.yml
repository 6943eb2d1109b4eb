# promtool test rules alerts_test.yml
# Each check lists all the alerts that fire at that time.

rule_files: [alerts.yml]

tests:
  - name: a node that is away or unready for long
    interval: 1m
    input_series:
      - {series: 'up{instance="gone", job="ebb"}', values: 0x10}
      - {series: 'up{instance="restarted", job="ebb"}', values: 1 0 1x8}
      - {series: 'up{instance="foreign", job="other"}', values: 0x10}
      - {series: 'ebb_ready{instance="stuck"}', values: 0x10}
      - {series: 'ebb_ready{instance="loaded"}', values: 0x3 1x6}
    promql_expr_test:
      - expr: &firing count by (alertname, instance, shard) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbDown", instance="gone"}', value: 1}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbDown", instance="gone"}', value: 1}
          - {labels: '{alertname="EbbNotReady", instance="stuck"}', value: 1}

  - name: a fault that lasts and has no alert of its own
    interval: 1m
    input_series:
      - {series: 'ebb_health_fault{instance="hung", fault="disk_stalled"}', values: 1x5}
      - {series: 'ebb_health_fault{instance="blip", fault="disk_stalled"}', values: 1 0x4}
      - {series: 'ebb_health_fault{instance="starting", fault="loading"}', values: 1x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbUnhealthy", instance="hung"}', value: 1}

  - name: one replica that can be promoted is enough
    interval: 1m
    input_series:
      - {series: 'ebb_promotable{instance="a", shard="fine"}', values: 0x9}
      - {series: 'ebb_promotable{instance="b", shard="fine"}', values: 1x9}
      - {series: 'ebb_promotable{instance="c", shard="bare"}', values: 0x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbNoReplicaToPromote", shard="bare"}', value: 1}

  - name: clients that are closed for their memory
    interval: 1m
    input_series:
      - {series: 'ebb_evicted_clients_total{instance="a"}', values: 7 7 9x10}
      - {series: 'ebb_evicted_clients_total{instance="b"}', values: 7x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbClientsEvicted", instance="a"}', value: 1}

  - name: writes that waited for a snapshot
    interval: 1m
    input_series:
      - {series: 'ebb_snapshot_buffer_limit_hits_total{instance="a"}', values: 0 0 1x10}
      - {series: 'ebb_snapshot_buffer_limit_hits_total{instance="b"}', values: 3x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbWritesWaitedForSnapshot", instance="a"}', value: 1}

  - name: masters are counted in each shard
    interval: 1m
    input_series:
      - {series: 'ebb_master{instance="a", shard="fine"}', values: 1x5}
      - {series: 'ebb_master{instance="b", shard="fine"}', values: 0x5}
      - {series: 'ebb_master{instance="c", shard="none"}', values: 0x5}
      - {series: 'ebb_master{instance="d", shard="split"}', values: 1x5}
      - {series: 'ebb_master{instance="e", shard="split"}', values: 1x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 0m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbNoMaster", shard="none"}', value: 1}
          - {labels: '{alertname="EbbSeveralMasters", shard="split"}', value: 1}

  - name: rejections count while they are recent
    interval: 1m
    input_series:
      - {series: 'ebb_rejected_connections_total{instance="a"}', values: 7 7 9x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbConnectionsRejected", instance="a"}', value: 1}
      - expr: *firing
        eval_time: 10m
        exp_samples: []

  - name: memory matters only with a limit and no eviction
    interval: 1m
    input_series:
      - {series: 'ebb_memory_used_bytes{instance="full"}', values: 95x5}
      - {series: 'ebb_memory_uncounted_bytes{instance="full"}', values: 0x5}
      - {series: 'ebb_memory_limit_bytes{instance="full"}', values: 100x5}
      - {series: 'ebb_memory_evicts{instance="full"}', values: 0x5}
      - {series: 'ebb_memory_used_bytes{instance="cache"}', values: 95x5}
      - {series: 'ebb_memory_uncounted_bytes{instance="cache"}', values: 0x5}
      - {series: 'ebb_memory_limit_bytes{instance="cache"}', values: 100x5}
      - {series: 'ebb_memory_evicts{instance="cache"}', values: 1x5}
      - {series: 'ebb_memory_used_bytes{instance="unlimited"}', values: 95x5}
      - {series: 'ebb_memory_uncounted_bytes{instance="unlimited"}', values: 0x5}
      - {series: 'ebb_memory_limit_bytes{instance="unlimited"}', values: 0x5}
      - {series: 'ebb_memory_evicts{instance="unlimited"}', values: 0x5}
      - {series: 'ebb_memory_used_bytes{instance="syncing"}', values: 95x5}
      - {series: 'ebb_memory_uncounted_bytes{instance="syncing"}', values: 20x5}
      - {series: 'ebb_memory_limit_bytes{instance="syncing"}', values: 100x5}
      - {series: 'ebb_memory_evicts{instance="syncing"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbMemoryNearLimit", instance="full"}', value: 1}

  - name: a link that is down, stopped or syncing
    interval: 1m
    input_series:
      - {series: 'ebb_master_link_up{instance="down"}', values: 0x5}
      - {series: 'ebb_master_syncing{instance="down"}', values: 0x5}
      - {series: 'ebb_replication_stopped{instance="down"}', values: 0x5}
      - {series: 'ebb_master_link_up{instance="stopped"}', values: 0x5}
      - {series: 'ebb_master_syncing{instance="stopped"}', values: 0x5}
      - {series: 'ebb_replication_stopped{instance="stopped"}', values: 1x5}
      - {series: 'ebb_master_link_up{instance="syncing"}', values: 0x5}
      - {series: 'ebb_master_syncing{instance="syncing"}', values: 1x5}
      - {series: 'ebb_replication_stopped{instance="syncing"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbMasterLinkDown", instance="down"}', value: 1}
          - {labels: '{alertname="EbbReplicationStopped", instance="stopped"}', value: 1}

  - name: replicas that fall behind
    interval: 1m
    input_series:
      - {series: 'ebb_staleness_seconds{instance="stale"}', values: 0+60x5}
      - {series: 'ebb_staleness_seconds{instance="fresh"}', values: 0.1x5}
      - {series: 'ebb_replica_lag_bytes{instance="a", replica="far"}', values: 100000000x5}
      - {series: 'ebb_replica_lag_bytes{instance="b", replica="near"}', values: 5000x5}
      - {series: 'ebb_syncs_taken_total{instance="looping", kind="full"}', values: 0+1x5}
      - {series: 'ebb_syncs_taken_total{instance="once", kind="full"}', values: 0 1x4}
      - {series: 'ebb_syncs_taken_total{instance="once", kind="partial"}', values: 0+1x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="EbbReplicaStale", instance="stale"}', value: 1}
          - {labels: '{alertname="EbbReplicaLagging", instance="a"}', value: 1}
          - {labels: '{alertname="EbbRepeatedFullSyncs", instance="looping"}', value: 1}

  - name: skew either way, but not a slow round trip
    interval: 1m
    input_series:
      - {series: 'ebb_clock_skew_seconds{instance="ahead"}', values: -3x10}
      - {series: 'ebb_clock_error_seconds{instance="ahead"}', values: 0.001x10}
      - {series: 'ebb_clock_skew_seconds{instance="behind"}', values: 3x10}
      - {series: 'ebb_clock_error_seconds{instance="behind"}', values: 0.001x10}
      - {series: 'ebb_clock_skew_seconds{instance="distant"}', values: 2x10}
      - {series: 'ebb_clock_error_seconds{instance="distant"}', values: 1.9x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbClockSkew", instance="ahead"}', value: 1}
          - {labels: '{alertname="EbbClockSkew", instance="behind"}', value: 1}

  - name: expiry that stays late
    interval: 1m
    input_series:
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="a", le="0.524288"}', values: 0+90x20}
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="a", le="4.194304"}', values: 0+100x20}
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="b", le="0.524288"}', values: 0+100x20}
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="b", le="4.194304"}', values: 0+100x20}
      - {series: 'ebb_expiry_lateness_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x20}
      - {series: 'ebb_overdue_keys{instance="a"}', values: 50000x20}
      - {series: 'ebb_overdue_keys{instance="b"}', values: 0x12 900000 0x6}
    promql_expr_test:
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - {labels: '{alertname="EbbExpiryLate", instance="a"}', value: 1}
          - {labels: '{alertname="EbbOverdueKeys", instance="a"}', value: 1}

  - name: a disk that fails
    interval: 1m
    input_series:
      - {series: 'ebb_aof_failing{instance="log"}', values: 0 1x4}
      - {series: 'ebb_rdb_failing{instance="save"}', values: 0 1x4}
      - {series: 'ebb_aof_rewrite_failing{instance="rewrite"}', values: 0 1x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 0m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbLogUnwritable", instance="log"}', value: 1}
          - {labels: '{alertname="EbbSaveFailing", instance="save"}', value: 1}
          - {labels: '{alertname="EbbSaveFailing", instance="rewrite"}', value: 1}

  - name: a master with replicas and no files
    interval: 1m
    input_series:
      - {series: 'ebb_master{instance="bare", shard="bare"}', values: 1x15}
      - {series: 'ebb_replicas{instance="bare", shard="bare"}', values: 2x15}
      - {series: 'ebb_aof_enabled{instance="bare", shard="bare"}', values: 0x15}
      - {series: 'ebb_rdb_enabled{instance="bare", shard="bare"}', values: 0x15}
      - {series: 'ebb_master{instance="logged", shard="logged"}', values: 1x15}
      - {series: 'ebb_replicas{instance="logged", shard="logged"}', values: 2x15}
      - {series: 'ebb_aof_enabled{instance="logged", shard="logged"}', values: 1x15}
      - {series: 'ebb_rdb_enabled{instance="logged", shard="logged"}', values: 0x15}
      - {series: 'ebb_master{instance="alone", shard="alone"}', values: 1x15}
      - {series: 'ebb_replicas{instance="alone", shard="alone"}', values: 0x15}
      - {series: 'ebb_aof_enabled{instance="alone", shard="alone"}', values: 0x15}
      - {series: 'ebb_rdb_enabled{instance="alone", shard="alone"}', values: 0x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="EbbMasterKeepsNothing", instance="bare", shard="bare"}', value: 1}
