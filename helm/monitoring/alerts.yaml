# docs/monitoring.md has a runbook entry for each. The chart narrows the job's selector to its release.
groups:
  - name: penstock
    rules:
      - alert: PenstockDown
        expr: up{job="penstock"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Prometheus cannot reach {{ $labels.instance }}.

      - alert: PenstockNoWorkers
        expr: absent(penstock_kafka_source_up{job="penstock"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: No process is consuming any Kafka source.

      - alert: PenstockSourceDown
        expr: min by (namespace, job, table, source) (avg_over_time(penstock_kafka_source_up{job="penstock"}[5m])) < 0.5
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A worker of {{ $labels.table }}/{{ $labels.source }} is held up.

      - alert: PenstockTopicMissing
        expr: max by (namespace, job, table, source) (penstock_kafka_missing_topics{job="penstock"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }}/{{ $labels.source }} names a topic that does not exist.'

      # Lag is measured in minutes of work, so that one threshold suits every size of topic.
      - alert: PenstockFallingBehind
        expr: |
          sum by (namespace, job, table) (penstock_kafka_lag_messages{job="penstock"})
            > sum by (namespace, job, table) (increase(penstock_rows_total{job="penstock"}[10m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} is more than ten minutes of work behind Kafka.'

      - alert: PenstockTableStale
        expr: |
          sum by (namespace, job, table) (penstock_kafka_lag_messages{job="penstock"}) > 0
          unless on (namespace, job, table)
          time() - penstock_last_commit_timestamp_seconds{job="penstock"} < 300
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Messages wait for {{ $labels.table }}, and nothing is being committed.

      # A worker finds a loss as it starts, before its first scrape, so a new series counts too.
      - alert: PenstockOffsetsLost
        expr: |
          sum by (namespace, job, table, source) (
            increase(penstock_kafka_lost_offsets_total{job="penstock"}[30m]) > 0
            or (
              penstock_kafka_lost_offsets_total{job="penstock"} > 0
              unless penstock_kafka_lost_offsets_total{job="penstock"} offset 30m
            )
          )
        labels: { severity: critical }
        annotations:
          summary: Kafka removed messages of {{ $labels.table }}/{{ $labels.source }} before they were read.

      - alert: PenstockFlushFailing
        expr: sum by (namespace, job, table, step) (increase(penstock_flush_failures_total{job="penstock"}[3m])) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Flushes of {{ $labels.table }} keep failing at the {{ $labels.step }}.

      - alert: PenstockCommitsRefused
        expr: sum by (namespace, job, table) (increase(penstock_commits_refused_total{job="penstock",reason="offsets_moved"}[15m])) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Workers of {{ $labels.table }} keep losing their partitions before they commit.

      - alert: PenstockRebalancing
        expr: max by (namespace, job, table, source) (increase(penstock_kafka_rebalances_total{job="penstock"}[15m])) > 10
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: The group of {{ $labels.table }}/{{ $labels.source }} keeps rebalancing.

      - alert: PenstockRejects
        expr: |
          sum by (namespace, job, table) (rate(penstock_rejects_total{job="penstock"}[10m]))
            > 0.01 * sum by (namespace, job, table) (rate(penstock_rows_total{job="penstock"}[10m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} has more than one reject for every 100 rows.'

      # Until a process has made a pass, its start stands in for the last one. A damaged file
      # fails only once an hour, hence the 70 minutes.
      - alert: PenstockMaintenanceFailing
        expr: |
          time() - max by (namespace, job) (
            penstock_maintenance_last_success_timestamp_seconds{job="penstock"} > 0
            or (
              process_start_time_seconds{job="penstock"}
              and penstock_maintenance_last_success_timestamp_seconds{job="penstock"}
            )
          ) > 3600
          or sum by (namespace, job) (increase(penstock_maintenance_failures_total{job="penstock"}[70m])) > 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: Merges or retention have been failing or stuck for two hours.

      - alert: PenstockHttpErrors
        expr: |
          sum by (namespace, job) (rate(penstock_http_requests_total{job="penstock",status=~"5..",route!~"/healthz|/readyz"}[5m]))
            > 0.05 * sum by (namespace, job) (rate(penstock_http_requests_total{job="penstock",route!~"/healthz|/readyz"}[5m]))
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: More than 5% of HTTP requests fail on the server's side.
