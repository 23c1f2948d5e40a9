"""Is work being placed, quickly and near its users, and is the operator well?"""

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row

from scripts.dashboards.panels import board, graph, number, quantile, rate

_OPERATOR = "and on (job, instance) edgeplace_build_info"


def overview() -> Dashboard:
    page = board("Overview", "Whether work is placed, quickly and near its users.")
    _add_headlines(page)
    _add_placing(page.with_row(Row("Placing")))
    _add_operator(page.with_row(Row("Operator")))
    return page


def _add_headlines(page: Dashboard) -> None:
    for panel in (
        number(
            "Leaders",
            "Replicas that hold the Lease. Nothing is placed while this is 0.",
            "none",
            "sum(edgeplace_leader) or vector(0)",
            red=0,
            green=1,
        ),
        number(
            "Running matches",
            "GameSessions in the phase Running.",
            "short",
            'max(edgeplace_game_sessions{phase="Running"})',
        ),
        number(
            "Waiting",
            "Workloads and pods that are not placed, or only in part.",
            "short",
            "sum(max by (kind, reason) (edgeplace_waiting_workloads))",
            green=0,
            orange=1,
        ),
        number(
            "Over their bound",
            "Placed workloads with a client beyond its latency bound, on today's network.",
            "short",
            "sum(max by (kind) (edgeplace_over_bound_workloads))",
            green=0,
            red=1,
        ),
        number(
            "Player round trip, p95",
            "Of the players whose matches were placed in the chosen time range.",
            "s",
            "histogram_quantile(0.95, "
            "sum by (le) (increase(edgeplace_player_rtt_seconds_bucket[$__range])))",
        ),
        number(
            "Stale reports",
            "LatencyReports that are too old to be used.",
            "short",
            'max(edgeplace_latency_reports{state="stale"})',
            green=0,
            orange=1,
        ),
    ):
        page.with_panel(panel)


def _add_placing(page: Dashboard) -> None:
    duration = "edgeplace_placement_duration_seconds"
    for panel in (
        graph(
            "Placements",
            "Pods bound, and attempts that ended otherwise.",
            "ops",
            {"{{outcome}}": rate("edgeplace_placements_total", "outcome")},
        ),
        graph(
            "Request to bound",
            "From the arrival of a request to the binding of its pod, waiting included.",
            "s",
            {"median": quantile(0.5, duration), "p99": quantile(0.99, duration)},
        ),
        graph(
            "Waiting, by reason",
            "`kubectl edgeplace explain KIND/NAME` says what would place one.",
            "short",
            {"{{reason}}": "sum by (reason) (max by (kind, reason) (edgeplace_waiting_workloads))"},
        ),
        graph(
            "Solve time, p99",
            "Of one call of a solver.",
            "s",
            {"{{problem}}": quantile(0.99, "edgeplace_solve_duration_seconds", "problem")},
        ),
        graph(
            "Gap to the bound, mean",
            "The most by which a plan could be bettered, as far as its solver proved.",
            "percentunit",
            {
                "{{problem}}": f"{rate('edgeplace_solve_gap_ratio_sum', 'problem')} "
                f"/ {rate('edgeplace_solve_gap_ratio_count', 'problem')}"
            },
        ),
        graph(
            "Busiest sites",
            "The share of cpu that pods request, at the ten fullest sites.",
            "percentunit",
            {
                "{{site}}": "topk(10, max by (site) (edgeplace_site_requested_cpu_cores) "
                "/ max by (site) (edgeplace_site_allocatable_cpu_cores > 0))"
            },
        ),
    ):
        page.with_panel(panel)


def _add_operator(page: Dashboard) -> None:
    extender = "edgeplace_extender_request_duration_seconds"
    for panel in (
        graph(
            "Leadership",
            "1 for the replica that holds the Lease.",
            "none",
            {"{{instance}}": "edgeplace_leader"},
        ),
        graph(
            "API requests",
            "By HTTP status; 0 is no answer. Some 404 and 409 are normal.",
            "reqps",
            {"{{code}}": rate("edgeplace_api_requests_total", "code")},
        ),
        graph(
            "Extender, p99",
            "Time to answer kube-scheduler. Empty unless kube-scheduler calls the extender.",
            "s",
            {"{{verb}}": quantile(0.99, extender, "verb")},
        ),
        graph(
            "Cpu",
            "Cores used by each replica.",
            "short",
            {"{{instance}}": f"rate(process_cpu_seconds_total[$__rate_interval]) {_OPERATOR}"},
            span=12,
        ),
        graph(
            "Memory",
            "Resident memory of each replica.",
            "bytes",
            {"{{instance}}": f"process_resident_memory_bytes {_OPERATOR}"},
            span=12,
        ),
    ):
        page.with_panel(panel)
