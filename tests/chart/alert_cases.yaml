# For `promtool test rules`. Each alert fires on a lasting fault, and not on a passing one.
rule_files: [../../helm/edgeplace/files/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a change of leader is no outage, but two standbys are
    interval: 1m
    input_series:
      - {series: 'edgeplace_leader{instance="a"}', values: 1 1 0 0x10}
      - {series: 'edgeplace_leader{instance="b"}', values: 0 0 0 1 1 1 0x6}
    alert_rule_test:
      - {alertname: EdgeplaceNoLeader, eval_time: 2m}
      - {alertname: EdgeplaceNoLeader, eval_time: 5m}
      - &no-leader
        alertname: EdgeplaceNoLeader
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica of the operator leads, so nothing is placed.
              description: Check that the operator's pods run and are scraped, and read their logs for Lease errors.

  - name: every replica is gone
    interval: 1m
    input_series:
      - {series: 'edgeplace_leader{instance="a"}', values: 1 1 stale}
    alert_rule_test:
      - *no-leader

  - name: one session that waits long, not a queue that moves
    interval: 1m
    input_series:
      - {series: 'edgeplace_longest_wait_seconds{kind="GameSession"}', values: 0+60x10}
      - {series: 'edgeplace_longest_wait_seconds{kind="Pod"}', values: 40x10}
    alert_rule_test:
      - {alertname: EdgeplaceWorkWaiting, eval_time: 5m}
      - alertname: EdgeplaceWorkWaiting
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, kind: GameSession}
            exp_annotations:
              summary: A GameSession has waited for 8m 0s.
              description: Find it with `kubectl get edgeplace -A`. `kubectl edgeplace explain KIND/NAME` says what would place it.

  - name: stale reports, counted once across a change of leader
    interval: 1m
    input_series:
      - {series: 'edgeplace_latency_reports{instance="a", state="fresh"}', values: 9x20}
      - {series: 'edgeplace_latency_reports{instance="a", state="stale"}', values: 0 1 1 0 0 0 2 2 2}
      - {series: 'edgeplace_latency_reports{instance="b", state="stale"}', values: _x9 2x10}
    alert_rule_test:
      - {alertname: EdgeplaceLatencyStale, eval_time: 7m}
      - alertname: EdgeplaceLatencyStale
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 2 latency reports are stale, so placement may rest on estimates.
              description: Find the old ones with `kubectl get latencyreports`, and check the probes on their nodes.

  - name: a renderer that moves back within its bound, and matches that cannot
    interval: 1m
    input_series:
      - {series: 'edgeplace_over_bound_workloads{kind="Renderer"}', values: 0 1 1 0x20}
      - {series: 'edgeplace_over_bound_workloads{kind="GameSession"}', values: 0 3x20}
    alert_rule_test:
      - {alertname: EdgeplaceBoundsBroken, eval_time: 2m}
      - alertname: EdgeplaceBoundsBroken
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, kind: GameSession}
            exp_annotations:
              summary: 3 of kind GameSession have clients beyond their latency bound.
              description: Look for a slow or cut link on the network dashboard, then add room near the clients. Matches never move.

  - name: bindings that keep failing, not one that failed
    interval: 1m
    input_series:
      - {series: 'edgeplace_placements_total{kind="GameSession", outcome="bind_error"}', values: 0+2x20}
      - {series: 'edgeplace_placements_total{kind="Renderer", outcome="bind_error"}', values: 0 1x20}
      - {series: 'edgeplace_placements_total{kind="Renderer", outcome="bound"}', values: 0+5x20}
    alert_rule_test:
      - {alertname: EdgeplaceBindErrors, eval_time: 4m}
      - alertname: EdgeplaceBindErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, kind: GameSession}
            exp_annotations:
              summary: Pods of kind GameSession keep failing to bind.
              description: The leader's log has the API server's answer. Check admission webhooks on bindings, and RBAC.

  - name: server errors, not conflicts
    interval: 1m
    input_series:
      - {series: 'edgeplace_api_requests_total{code="200"}', values: 0+60x40}
      - {series: 'edgeplace_api_requests_total{code="409"}', values: 0+30x40}
      - {series: 'edgeplace_api_requests_total{code="503"}', values: 0x15 30+30x24}
    alert_rule_test:
      - {alertname: EdgeplaceApiErrors, eval_time: 14m}
      - alertname: EdgeplaceApiErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 25% of the operator's API requests fail.
              description: Check the API server's health, its priority and fairness limits, and the network to it.

  - name: a pool that stays dry; not a surge, a quiet pool, one that wants no more, or matches without a pool
    interval: 1m
    input_series:
      - {series: 'edgeplace_session_starts_total{pool="a/dry", start="Warm"}', values: 0+6x40}
      - {series: 'edgeplace_session_starts_total{pool="a/dry", start="Cold"}', values: 0+4x40}
      - {series: 'edgeplace_pool_target_warm_ratio{pool="a/dry"}', values: 0.99x40}
      - {series: 'edgeplace_session_starts_total{pool="a/surge", start="Warm"}', values: 0+10x40}
      - {series: 'edgeplace_session_starts_total{pool="a/surge", start="Cold"}', values: 0x5 90x35}
      - {series: 'edgeplace_pool_target_warm_ratio{pool="a/surge"}', values: 0.99x40}
      - {series: 'edgeplace_session_starts_total{pool="a/quiet", start="Warm"}', values: 0x40}
      - {series: 'edgeplace_session_starts_total{pool="a/quiet", start="Cold"}', values: 0+0.2x40}
      - {series: 'edgeplace_pool_target_warm_ratio{pool="a/quiet"}', values: 0.99x40}
      - {series: 'edgeplace_session_starts_total{pool="a/thrifty", start="Warm"}', values: 0+5x40}
      - {series: 'edgeplace_session_starts_total{pool="a/thrifty", start="Cold"}', values: 0+5x40}
      - {series: 'edgeplace_pool_target_warm_ratio{pool="a/thrifty"}', values: 0.5x40}
      - {series: 'edgeplace_session_starts_total{start="Cold"}', values: 0+50x40}
    alert_rule_test:
      - {alertname: EdgeplacePoolDry, eval_time: 8m}
      - alertname: EdgeplacePoolDry
        eval_time: 16m
        exp_alerts: &dry
          - exp_labels: {severity: warning, pool: a/dry}
            exp_annotations:
              summary: Only 60% of the matches of pool a/dry get a ready server.
              description: "`kubectl edgeplace explain serverpool/NAME` says what limits each site. Raise maxIdle, or add nodes."
      - {alertname: EdgeplacePoolDry, eval_time: 17m, exp_alerts: *dry}

  - name: a build that keeps crashing, not one crash
    interval: 1m
    input_series:
      - {series: 'edgeplace_pool_failing{pool="a/once"}', values: 0 1 0x10}
      - {series: 'edgeplace_pool_failing{pool="a/broken"}', values: 0 1x11}
    alert_rule_test:
      - {alertname: EdgeplacePoolFailing, eval_time: 2m}
      - alertname: EdgeplacePoolFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, pool: a/broken}
            exp_annotations:
              summary: New servers of pool a/broken fail, so those that matches take are not replaced.
              description: Its condition Settled has the cause. After a change of its template, go back to the earlier one.
