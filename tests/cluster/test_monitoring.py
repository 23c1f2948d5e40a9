"""A real Prometheus scrapes the operator and two probes while they work."""

import itertools
import re

import urllib3
from prometheus_client.parser import text_string_to_metric_families

from edgeplace_operator.api import names
from sandbox.control_plane import CHECKOUT
from tests.chart.prometheus import alerts, dashboards, prometheus
from tests.cluster.builders import (
    network,
    node,
    pod,
    pool,
    pooled,
    resource,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)

VARIABLES = {
    "$__rate_interval": "1m",
    "$__range": "5m",
    "$kind": ".+",
    "$site": ".+",
    "$pool": ".+",
}
PLACES = {"fra": ("50.11", "8.68"), "ams": ("52.37", "4.9")}


def edge_node(site):
    place = dict(zip((names.LATITUDE, names.LONGITUDE), PLACES[site], strict=True))
    return node(site, site, cpu=16, labels=place, address="127.0.0.1")


def other_workloads():
    small, here = template("100m"), [{"name": "here", "site": "home"}]
    demand = [client | {"load": 10} for client in here]
    return [
        resource("Renderer", "renderer", demand=demand, replicaCost=500, template=small),
        resource("VRFleet", "fleet", maxServers=1, serverCapacity=90, template=small),
        resource("VRUser", "viewer", fleet="fleet", game="maze", site="home"),
        resource("EdgeService", "service", users=here, perUser={"cpu": "10m"}, template=small),
        resource(
            "EdgeApplication",
            "app",
            user={"site": "home"},
            components=[{"name": "web", "template": small}],
        ),
        pool(cpu="10m", minPerSite=1),
    ]


def queries():
    for name, board in dashboards().items():
        for panel in board["panels"]:
            for target in panel.get("targets", ()):
                query = re.sub(r"\$\w+", lambda found: VARIABLES[found[0]], target["expr"])
                yield f"{name}: {panel['title']}: {target['refId']}", query


def documented():
    """The type and the labels of each metric on the reference page."""
    page = (CHECKOUT / "docs" / "metrics.md").read_text()
    rows = re.findall(r"^\| `(edgeplace_\w+)` \| (\w+) \|([^|]*)\|", page, re.MULTILINE)
    return {name: (kind, set(re.findall(r"`(\w+)`", labels))) for name, kind, labels in rows}


def exported(*processes):
    return {
        family.name + "_total" * (family.type == "counter"): (
            family.type,
            {label for sample in family.samples for label in sample.labels} - {"le"},
        )
        for process in processes
        for family in text_string_to_metric_families(process.get("/metrics").data.decode())
        if not family.name.startswith("process_")
    }


def test_every_panel_has_data_and_the_reference_page_is_what_is_exported(
    plane, api, given, operator, start_probe
):
    given(network(("home", "fra", 5), ("home", "ams", 9)), *map(edge_node, PLACES))
    probes = [start_probe(site) for site in PLACES]
    urls = [f"http://127.0.0.1:{probe.metrics_port}" for probe in probes]
    with prometheus(plane.supervisor, operator=[operator.url], probe=urls) as ask:
        renderer, *_ = given(*other_workloads())
        wait_for_reason(api, api.create(session("too-far", "home", maxLatencyMs=1)))
        wait_for_status(api, renderer, lambda status: status.get("readyReplicas"))
        api.patch("Node", "fra", {"spec": {"unschedulable": True}})  # So that something moves.
        empty, numbers = dict(queries()), itertools.count()

        def work_and_look():
            wait_for_phase(api, api.create(pooled(f"match-{next(numbers)}", "home")))
            if next(numbers) > 100:
                api.request("DELETE", api.path("GameSession", namespace="default"))
            call = {"Pod": pod("ordinary"), "NodeNames": list(PLACES)}
            assert (
                urllib3.request("POST", f"{operator.extender_url}/filter", json=call).status == 200
            )
            for title, query in list(empty.items()) if ask("query", query="up")["result"] else ():
                if any(row["value"][1] != "NaN" for row in ask("query", query=query)["result"]):
                    del empty[title]
            return not empty

        wait_for(work_and_look, lambda: f"data in {empty}")
        for board in dashboards().values():
            for variable in board["templating"]["list"][1:]:
                metric, label = re.fullmatch(
                    r"label_values\((\w+), (\w+)\)", variable["query"]
                ).groups()
                assert ask(f"label/{label}/values", **{"match[]": metric})
        (group,) = ask("rules")["groups"]
        assert [(r["name"], r["health"]) for r in group["rules"]] == [(a, "ok") for a in alerts()]
    # Only one of the probes need have measured so far.
    wait_for(lambda: all(exported(p)["edgeplace_probe_rtt_seconds"][1] for p in probes), "echoes")
    assert exported(operator, *probes) == documented()
    watched = {n for rule in alerts().values() for n in re.findall(r"edgeplace_\w+", rule["expr"])}
    assert watched <= documented().keys()


def test_counters_and_histograms_tell_what_happened(plane, api, given, kubelets, operator):
    before = operator.metrics()
    given(network(("home", "near", 5), ("away", "near", 30)), node("near", "near"))
    kubelets.refusing["near"] = "OutOfcpu"
    match = api.create(session("match", "home", "away", maxLatencyMs=40))
    wait_for_status(api, match, lambda status: status.get("attempts"))
    kubelets.refusing.clear()
    refusals = wait_for_phase(api, match)["attempts"]
    hopeless = session("hopeless", "home", maxLatencyMs=1, placementTimeoutSeconds=0)
    wait_for_phase(api, api.create(hopeless), "Rejected")
    invalid = session("invalid", "home", template=template(restartPolicy="Sometimes"))
    wait_for_reason(api, api.create(invalid), reason="PodRefused")
    after = operator.metrics()

    def gained(series):
        return after[series] - before.get(series, 0)

    def ended(outcome):
        return gained(f'edgeplace_placements_total{{kind="GameSession",outcome="{outcome}"}}')

    assert (ended("bound"), ended("given_up")) == (refusals + 1, refusals)
    assert (ended("timed_out"), ended("bind_error")) == (1, 0)
    assert ended("pod_refused") >= 1
    assert gained('edgeplace_api_requests_total{code="422",method="POST"}') >= 1
    assert gained('edgeplace_placement_duration_seconds_count{kind="GameSession"}') == refusals + 1
    assert gained('edgeplace_placement_duration_seconds_sum{kind="GameSession"}') > 0
    players = gained("edgeplace_player_rtt_seconds_count")
    assert 2 <= players <= 2 * (refusals + 1)
    assert round(gained("edgeplace_player_rtt_seconds_sum") / players, 6) == 0.0175
    assert after['edgeplace_waiting_workloads{kind="GameSession",reason="PodRefused"}'] == 1

    over = 'edgeplace_over_bound_workloads{kind="GameSession"}'
    assert after[over] == 0
    api.patch("EdgeNetwork", "default", network(("home", "near", 5), ("away", "near", 45)))
    wait_for(lambda: operator.metrics().get(over) == 1, "the match to be over its bound")


def test_starts_are_counted_and_timed_once_and_a_pools_series_go_with_it(api, given, operator):
    before = operator.metrics()
    given(node("a", "a"), node("b", "b"))
    arena = api.create(pool(sites=[{"name": "a", "min": 1}, {"name": "b", "max": 0}]))
    wait_for_status(api, arena, lambda status: status["idle"])
    for match in (pooled("warm", "a"), pooled("cold", "b"), session("own", "b")):
        wait_for_status(api, api.create(match), lambda status: "readyTime" in status)
    wait_for_status(api, arena, lambda status: status["inUse"] == 2)
    after = operator.metrics()

    def gained(series):
        return after[f"edgeplace_session_{series}"] - before.get(f"edgeplace_session_{series}", 0)

    labels = [("default/arena", "Warm"), ("default/arena", "Cold"), ("", "Cold")]
    assert [gained(f'starts_total{{pool="{p}",start="{s}"}}') for p, s in labels] == [1, 1, 1]
    timed = [gained(f'ready_duration_seconds_count{{start="{s}"}}') for s in ("Warm", "Cold")]
    assert timed == [1, 2] and gained('ready_duration_seconds_sum{start="Warm"}') > 0
    assert after['edgeplace_pool_servers{pool="default/arena",site="b",state="in_use"}'] == 1
    api.delete("ServerPool", "arena")
    wait_for(lambda: not any("arena" in series for series in operator.metrics()), "no series")
