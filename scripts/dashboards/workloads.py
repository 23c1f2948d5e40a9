"""How each kind of workload fares."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row

from scripts.dashboards.panels import board, choice, graph, quantile, rate

_KIND = '{kind=~"$kind"}'
_POOL = 'pool=~"$pool"'


def workloads() -> Dashboard:
    page = board("Workloads", "Matches, replicas, moves and VR users.")
    page.with_variable(choice("kind", "edgeplace_placements_total", "kind"))
    page.with_variable(choice("pool", "edgeplace_pool_target_warm_ratio", "pool"))
    _add_kinds(page.with_row(Row("By kind")))
    _add_pools(page.with_row(Row("Warm pools")))
    _add_replicas(page.with_row(Row("Replicas")))
    _add_players(page.with_row(Row("Matches and VR")))
    return page


def _add_kinds(page: Dashboard) -> None:
    for panel in (
        graph(
            "Pods bound",
            "Pod stands for the pods of other controllers.",
            "ops",
            {
                "{{kind}}": rate(
                    'edgeplace_placements_total{kind=~"$kind", outcome="bound"}', "kind"
                )
            },
        ),
        graph(
            "Failed attempts",
            "Refusals by the API server or a node, failed bindings, and sessions that timed out.",
            "ops",
            {
                "{{outcome}}": rate(
                    'edgeplace_placements_total{kind=~"$kind", outcome!="bound"}', "outcome"
                )
            },
        ),
        graph(
            "Request to bound, p95",
            "From the arrival of a request to the binding of its pod, waiting included.",
            "s",
            {"{{kind}}": quantile(0.95, "edgeplace_placement_duration_seconds", "kind", _KIND)},
        ),
        graph(
            "Waiting",
            "Workloads that are not placed, or only in part.",
            "short",
            {"{{kind}} {{reason}}": f"max by (kind, reason) (edgeplace_waiting_workloads{_KIND})"},
        ),
        graph(
            "Longest wait",
            "Of the workloads that wait now.",
            "s",
            {"{{kind}}": f"max by (kind) (edgeplace_longest_wait_seconds{_KIND})"},
        ),
        graph(
            "Over their bound",
            "Placed workloads with a client beyond its latency bound. A match is never moved.",
            "short",
            {"{{kind}}": f"max by (kind) (edgeplace_over_bound_workloads{_KIND})"},
        ),
    ):
        page.with_panel(panel)


def _add_pools(page: Dashboard) -> None:
    servers = f"max by (pool, site, state) (edgeplace_pool_servers{{{_POOL}}})"
    targets = f"max by (pool, site) (edgeplace_pool_target_servers{{{_POOL}}})"
    idle = f'max by (pool, site) (edgeplace_pool_servers{{{_POOL}, state="idle"}})'
    warm = rate(f'edgeplace_session_starts_total{{{_POOL}, start="Warm"}}', "pool")
    starts = rate(f"edgeplace_session_starts_total{{{_POOL}}}", "pool")
    ready = "edgeplace_session_ready_duration_seconds"
    for panel in (
        graph(
            "Warm share",
            "The share of a pool's matches that got a ready server.",
            "percentunit",
            {"{{pool}}": f"{warm} / {starts}"},
            span=12,
        ),
        graph(
            "Creation to Ready",
            "Of all matches, with or without a pool, waiting included.",
            "s",
            {
                "{{start}} median": quantile(0.5, ready, "start"),
                "{{start}} p95": quantile(0.95, ready, "start"),
            },
            span=12,
        ),
        graph(
            "Servers",
            "Over all sites. The target is for the idle and the starting together.",
            "short",
            {"{{state}}": f"sum by (state) ({servers})", "target": f"sum({targets})"},
            span=12,
        ),
        graph(
            "Short of their target",
            "How many more idle servers a site should have. The ten that lack most.",
            "short",
            {"{{pool}} at {{site}}": f"topk(10, clamp_min({targets} - {idle}, 0))"},
            span=12,
        ),
    ):
        page.with_panel(panel)


def _add_replicas(page: Dashboard) -> None:
    for panel in (
        graph(
            "Replicas",
            "The pods of renderers, VR fleets, services and applications.",
            "short",
            {"{{kind}} {{state}}": f"max by (kind, state) (edgeplace_replicas{_KIND})"},
        ),
        graph(
            "Moves",
            "Moves started a minute, by reason, and those in progress.",
            "short",
            {
                "{{reason}}": f"60 * {rate(f'edgeplace_moves_total{_KIND}', 'reason')}",
                "in progress": f"sum(max by (kind) (edgeplace_moves_in_progress{_KIND}))",
            },
        ),
        graph(
            "Unserved clients",
            "Demand points of renderers, and users of services, that no replica serves.",
            "short",
            {"{{kind}}": "max by (kind) (edgeplace_unserved_clients)"},
        ),
    ):
        page.with_panel(panel)


def _add_players(page: Dashboard) -> None:
    shares = {"median": 0.5, "p95": 0.95, "p99": 0.99}
    users = "max by (phase) (edgeplace_vr_users)"
    for panel in (
        graph(
            "Matches",
            "GameSessions by phase. Those that have ended count until they are deleted.",
            "short",
            {"{{phase}}": "max by (phase) (edgeplace_game_sessions)"},
            span=12,
        ),
        graph(
            "Player round trip",
            "Of each player, when the match is placed.",
            "s",
            {name: quantile(q, "edgeplace_player_rtt_seconds") for name, q in shares.items()},
            span=12,
        ),
        graph(
            "VR users",
            "Edge has a seat on a server; Cloud was not admitted.",
            "short",
            {"{{phase}}": users},
        ),
        graph(
            "VR admission",
            "The share of VR users with a seat at the edge.",
            "percentunit",
            {"admitted": f'max(edgeplace_vr_users{{phase="Edge"}}) / sum({users})'},
        ),
        graph(
            "VR quality of experience",
            "The mean over all users, as a share of their fleet's best. The cloud scores 0.",
            "percentunit",
            {"mean": "max(edgeplace_vr_qoe_ratio)"},
        ),
    ):
        page.with_panel(panel)
