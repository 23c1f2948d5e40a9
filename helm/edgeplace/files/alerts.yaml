# Prometheus rules. The chart wraps them in a PrometheusRule; `rule_files` takes them as they are.
groups:
  - name: edgeplace
    rules:
      - alert: EdgeplaceNoLeader
        expr: absent(edgeplace_leader == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No replica of the operator leads, so nothing is placed.
          description: Check that the operator's pods run and are scraped, and read their logs for Lease errors.

      - alert: EdgeplaceWorkWaiting
        expr: max by (kind) (edgeplace_longest_wait_seconds) > 300
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A {{ $labels.kind }} has waited for {{ $value | humanizeDuration }}.
          description: Find it with `kubectl get edgeplace -A`. `kubectl edgeplace explain KIND/NAME` says what would place it.

      - alert: EdgeplacePoolDry
        expr: |-
          sum by (pool) (increase(edgeplace_session_starts_total{start="Warm"}[10m]))
            / sum by (pool) (increase(edgeplace_session_starts_total[10m]))
            < max by (pool) (edgeplace_pool_target_warm_ratio) - 0.1
          and sum by (pool) (increase(edgeplace_session_starts_total{start="Cold"}[10m])) >= 5
        for: 12m # Longer than one surge stays in the window.
        labels:
          severity: warning
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the matches of pool {{ $labels.pool }} get a ready server.
          description: "`kubectl edgeplace explain serverpool/NAME` says what limits each site. Raise maxIdle, or add nodes."

      - alert: EdgeplacePoolFailing
        expr: max by (pool) (edgeplace_pool_failing) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: New servers of pool {{ $labels.pool }} fail, so those that matches take are not replaced.
          description: Its condition Settled has the cause. After a change of its template, go back to the earlier one.

      - alert: EdgeplaceLatencyStale
        expr: max(edgeplace_latency_reports{state="stale"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} latency reports are stale, so placement may rest on estimates."
          description: Find the old ones with `kubectl get latencyreports`, and check the probes on their nodes.

      - alert: EdgeplaceBoundsBroken
        expr: max by (kind) (edgeplace_over_bound_workloads) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} of kind {{ $labels.kind }} have clients beyond their latency bound."
          description: Look for a slow or cut link on the network dashboard, then add room near the clients. Matches never move.

      - alert: EdgeplaceBindErrors
        expr: sum by (kind) (rate(edgeplace_placements_total{outcome="bind_error"}[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Pods of kind {{ $labels.kind }} keep failing to bind.
          description: The leader's log has the API server's answer. Check admission webhooks on bindings, and RBAC.

      - alert: EdgeplaceApiErrors
        expr: |-
          sum(rate(edgeplace_api_requests_total{code=~"0|401|429|5.."}[5m]))
            / sum(rate(edgeplace_api_requests_total[5m])) > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the operator's API requests fail."
          description: Check the API server's health, its priority and fairness limits, and the network to it.
