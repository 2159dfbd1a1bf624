# Prometheus alert rules for fwd. docs/monitoring.md says what to do about each.
groups:
  - name: remfwd
    rules:
      - alert: RemfwdDown
        expr: up{job="remfwd"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "fwd on {{ $labels.instance }} does not answer, so its link may be cut"

      - alert: RemfwdUnhealthy
        expr: remfwd_healthy == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A worker or the tick has stalled on {{ $labels.instance }}"

      - alert: RemfwdLinkDown
        expr: remfwd_link_up == 0
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} has no link"

      - alert: RemfwdDelayOverTarget
        expr: |
          rate(remfwd_queue_sojourn_seconds_sum[2m]) / rate(remfwd_queue_sojourn_seconds_count[2m])
            > 2 * remfwd_rem_target_seconds + 0.001
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} queues for over twice its target"

      - alert: RemfwdDelayTail
        expr: histogram_quantile(0.99, rate(remfwd_queue_sojourn_seconds_bucket[2m])) > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} holds 1% of packets for over 200 ms"

      - alert: RemfwdOverflow
        expr: rate(remfwd_dropped_packets_total{reason=~"overflow|no_buffer"}[2m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} drops packets as {{ $labels.reason }}"

      - alert: RemfwdMissedPackets
        expr: rate(remfwd_rx_missed_packets_total[2m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} loses packets before fwd can read them"

      - alert: RemfwdWorkerBusy
        expr: rate(remfwd_worker_busy_seconds_total[2m]) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} is over 90% busy"

      - alert: RemfwdTicksLate
        expr: rate(remfwd_tick_lateness_seconds_total[2m]) / rate(remfwd_ticks_total[2m]) > 0.005
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Control ticks on {{ $labels.instance }} run over 5 ms late"
