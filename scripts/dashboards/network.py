"""The sites, and the round trips between them."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row

from scripts.dashboards.panels import board, choice, graph, heat_map, rate, site_map

_SITE = '{site=~"$site"}'
_FROM = '{from_site=~"$site"}'
_PAIR = "{{from_site}} to {{to_site}}"
_PAIRS = "by (from_site, to_site)"
_RTT_COLOURS = {"green": 0, "yellow": 0.02, "orange": 0.05, "red": 0.1}


def network() -> Dashboard:
    page = board("Network", "Sites, their use, and the round trips between them.")
    page.with_variable(choice("site", "edgeplace_site_nodes", "site"))
    _add_sites(page.with_row(Row("Sites")))
    _add_round_trips(page.with_row(Row("Round trips")))
    _add_probes(page.with_row(Row("Probes")))
    return page


def _use(resource: str) -> str:
    return (
        f"max by (site) (edgeplace_site_requested_{resource}{_SITE}) "
        f"/ max by (site) (edgeplace_site_allocatable_{resource} > 0)"
    )


def _add_sites(page: Dashboard) -> None:
    for panel in (
        site_map(
            "Map",
            "Sites that have nodes and a location, coloured by the share of cpu requested.",
            "percentunit",
            "max by (site, latitude, longitude) (edgeplace_site_info) "
            f"* on (site) group_left () ({_use('cpu_cores')})",
            green=0,
            orange=0.7,
            red=0.9,
        ),
        graph(
            "Cpu requested",
            "By every scheduler's pods, as a share of the site's ready nodes. The ten fullest.",
            "percentunit",
            {"{{site}}": f"topk(10, {_use('cpu_cores')})"},
        ),
        graph(
            "Memory requested",
            "By every scheduler's pods, as a share of the site's ready nodes. The ten fullest.",
            "percentunit",
            {"{{site}}": f"topk(10, {_use('memory_bytes')})"},
        ),
        graph(
            "Pods",
            "Those that edgeplace placed, at the ten sites with the most.",
            "short",
            {"{{site}}": f"topk(10, max by (site) (edgeplace_site_pods{_SITE}))"},
        ),
        graph(
            "Where one more node helps most",
            "The round trip that room for one more match would save, for each of its players. "
            "The ten dearest sites.",
            "s",
            {"{{site}}": f"topk(10, max by (site) (edgeplace_site_price_seconds{_SITE}))"},
            span=24,
        ),
    ):
        page.with_panel(panel)


def _add_round_trips(page: Dashboard) -> None:
    for panel in (
        heat_map(
            "Site to site, as placement sees it",
            "Measured, declared or estimated, between the 50 sites with the most nodes. "
            "A dash is unreachable.",
            "s",
            f"max {_PAIRS} (edgeplace_site_rtt_seconds{_FROM})",
            **_RTT_COLOURS,
        ),
        graph(
            "Sources",
            "Pairs of sites by where their round trip comes from.",
            "short",
            {"{{source}}": "max by (source) (edgeplace_site_pairs)"},
            span=12,
        ),
        graph(
            "Reports",
            "LatencyReports. A stale one is not used.",
            "short",
            {"{{state}}": "max by (state) (edgeplace_latency_reports)"},
            span=12,
        ),
    ):
        page.with_panel(panel)


def _add_probes(page: Dashboard) -> None:
    def worst(metric: str) -> dict[str, str]:
        return {_PAIR: f"topk(10, max {_PAIRS} (edgeplace_probe_{metric}{_FROM}))"}

    for panel in (
        graph("Round trip", "The ten slowest pairs.", "s", worst("rtt_seconds")),
        graph("Jitter", "The ten least steady pairs.", "s", worst("jitter_seconds")),
        graph(
            "Loss",
            "The ten pairs that lose most echoes. 100% is unreachable.",
            "percentunit",
            worst("loss_ratio"),
        ),
        graph(
            "Time since an answer",
            "The ten pairs that have been silent for longest.",
            "s",
            worst("measurement_age_seconds"),
        ),
        graph(
            "Packets",
            "Of all probes. Those dropped were malformed, or over a source's rate limit.",
            "pps",
            {
                "{{kind}}": rate("edgeplace_probe_packets_total", "kind"),
                "dropped": rate("edgeplace_probe_dropped_packets_total"),
            },
        ),
        graph(
            "Report writes",
            "A probe writes only when its figures change, or would go stale.",
            "ops",
            {"{{outcome}}": rate("edgeplace_probe_report_writes_total", "outcome")},
        ),
    ):
        page.with_panel(panel)
