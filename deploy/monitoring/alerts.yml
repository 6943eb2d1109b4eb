# Alerts on ebb's own metrics. After a change, run:  promtool test rules alerts_test.yml

groups:
  - name: ebb-availability
    rules:
      - alert: EbbDown
        expr: up{job="ebb"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is stopped, frozen or unreachable."

      - alert: EbbNotReady
        expr: ebb_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} should get no reads. Its /readyz says why."

      - alert: EbbUnhealthy
        # The faults that are left out have alerts of their own, or are steps of an ordinary start.
        expr: >-
          ebb_health_fault{fault!~"loading|first_sync|empty|needs_full_sync|link_down|master_down|stopped|aof_failed|save_failed|not_saving"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has the fault {{ $labels.fault }}. See health_reason in INFO
            replication.

      - alert: EbbNoReplicaToPromote
        expr: sum by (job, shard) (ebb_promotable) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No replica of shard {{ $labels.shard }} could take over from its master."

      - alert: EbbClientsEvicted
        expr: increase(ebb_evicted_clients_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} closes clients for maxmemory-clients. Its server log names them.

      - alert: EbbNoMaster
        expr: sum by (job, shard) (ebb_master) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No node of shard {{ $labels.shard }} that answers is a master."

      - alert: EbbSeveralMasters
        expr: sum by (job, shard) (ebb_master) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            Shard {{ $labels.shard }} has {{ $value }} masters. Whichever is demoted will lose its
            writes.

      - alert: EbbConnectionsRejected
        expr: increase(ebb_rejected_connections_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} turns connections away. Check maxclients and protected-mode.

      - alert: EbbMemoryNearLimit
        expr: >-
          (ebb_memory_used_bytes - ebb_memory_uncounted_bytes) / (ebb_memory_limit_bytes > 0) > 0.9
          and ebb_memory_evicts == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} is at {{ $value | humanizePercentage }} of maxmemory and may not
            evict. At the limit a master refuses writes.

  - name: ebb-replication
    rules:
      - alert: EbbReplicationStopped
        expr: ebb_replication_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has stopped following its master and will not retry. Its server
            log says why, and what to do.

      - alert: EbbMasterLinkDown
        expr: ebb_master_link_up == 0 and ebb_master_syncing == 0 and ebb_replication_stopped == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} has no link to its master. See master_link_error in INFO
            replication.

      - alert: EbbReplicaStale
        expr: ebb_staleness_seconds > 5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The data on {{ $labels.instance }} may be {{ $value | humanizeDuration }} old."

      - alert: EbbReplicaLagging
        expr: ebb_replica_lag_bytes > 64 * 1024 * 1024
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.replica }} is {{ $value | humanize1024 }}B behind {{ $labels.instance }}. A
            failover to it would lose that.

      - alert: EbbRepeatedFullSyncs
        expr: increase(ebb_syncs_taken_total{kind="full"}[30m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} keeps starting full syncs. See last_full_sync_reason in INFO
            replication.

      - alert: EbbClockSkew
        # Only the skew that a slow round trip cannot explain.
        expr: ebb_clock_skew_seconds - ebb_clock_error_seconds > 1 or -ebb_clock_skew_seconds > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} off its
            master's. If it is promoted, every deadline moves by that.

  - name: ebb-expiry
    rules:
      - alert: EbbExpiryLate
        expr: histogram_quantile(0.99, rate(ebb_expiry_lateness_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} deletes one key in a hundred {{ $value | humanizeDuration }}
            late or more.

      - alert: EbbOverdueKeys
        expr: ebb_overdue_keys > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} holds {{ $value | humanize }} keys past their deadline. They are
            hidden, but take memory.

  - name: ebb-persistence
    rules:
      - alert: EbbLogUnwritable
        expr: ebb_aof_failing == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its AOF, and takes no writes."

      - alert: EbbSaveFailing
        expr: ebb_rdb_failing == 1 or ebb_aof_rewrite_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} cannot save a snapshot or rewrite its AOF. The server log has
            the cause.

      - alert: EbbWritesWaitedForSnapshot
        expr: increase(ebb_snapshot_buffer_limit_hits_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            Writes on {{ $labels.instance }} had to wait for a snapshot. Its disk is too slow for
            snapshot-buffer-limit.

      - alert: EbbMasterKeepsNothing
        expr: ebb_master == 1 and ebb_replicas > 0 and ebb_aof_enabled + ebb_rdb_enabled == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} has no AOF and no save rules. It would restart empty, and its
            replicas would follow.
