"""How each kind of workload fares."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row

from scripts.dashboards.panels import board, choice, graph, quantile, rate

_KIND = '{kind=~"$kind"}'


def workloads() -> Dashboard:
    page = board("Workloads", "Matches, replicas, moves and VR users.")
    page.with_variable(choice("kind", "edgeplace_placements_total", "kind"))
    _add_kinds(page.with_row(Row("By kind")))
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
