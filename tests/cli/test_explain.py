"""`edgeplace explain`. Each remedy is tried, and so is a little less."""

import pytest

from tests.cli.running import edgeplace, planned
from tests.cli.worlds import world
from tests.cluster.builders import near_and_far, network, node, pod, resource, session, template


def explained(target, *given, flags=()):
    ran = edgeplace("explain", target, *flags, given=given)
    assert ran.code == 0, ran.err
    return ran


def remedies(target, *given):
    line = explained(target, *given).out.split("It would be placed with: ")[1].splitlines()[0]
    return line.split("; or ")


def test_a_placed_match_has_its_runners_up_and_every_other_node_a_rule():
    others = [
        node("cordoned", "near", unschedulable=True),
        node("tainted", "near", taints=[{"key": "gpu", "value": "yes", "effect": "NoSchedule"}]),
        node("small", "near", cpu="250m"),
        node("down", "near", ready=False),
        node("island", "island"),
    ]
    ran = explained("gsn/match", *near_and_far(cpu=1), *others, session("match", "home", "near"))
    assert ran.out.startswith("gamesession/match: Placed on near\n")
    assert ran.row("near") == "near near chosen 5.0"
    assert ran.row("far") == "far far runner-up 45.0"
    assert ran.row("p0") == "p0 5.0 ms declared 20.0 ms declared"
    assert ran.row("cordoned") == "cordoned near cordoned"
    assert ran.row("tainted") == "tainted near tainted (gpu=yes:NoSchedule)"
    assert ran.row("small") == "small near short of cpu (needs 1, 250m free)"
    assert ran.row("down") == "down near not ready"
    assert ran.row("island") == "island island no known latency (from home, near to island)"


def test_each_remedy_for_a_waiting_match_is_the_least_that_places_it():
    def given(cpu="1500m", bound=10):
        return [*near_and_far(cpu=cpu), session("m", "home", cpu=2, maxLatencyMs=bound)]

    assert remedies("gsn/m", *given()) == ["500m more cpu at near", "a bound of 20 ms"]
    changes = [{"cpu": "2"}, {"cpu": "1999m"}, {"bound": 20}, {"bound": 19.9}]
    nodes = [planned(*given(**change))["m"].get("node") for change in changes]
    assert nodes == ["near", None, "far", None]


def test_where_one_change_is_not_enough_two_are_named():
    given = [*near_and_far(cpu=8), session("m", "home", cpu=9, maxLatencyMs=1)]
    assert remedies("gsn/m", *given) == ["a bound of 5 ms and 1 more cpu at near"]


def test_a_relaxation_that_will_place_it_is_pointed_out():
    steps = [{"afterSeconds": 10, "maxLatencyMs": 4}, {"afterSeconds": 20, "maxLatencyMs": 8}]
    match = session("m", "home", maxLatencyMs=1, latencyRelaxation=steps)
    lines = explained("gsn/m", *near_and_far(), match).out.splitlines()
    assert lines[1].startswith("it will be placed on near after 20 s")
    assert "It would be placed at once with: a bound of 5 ms" in lines


def test_a_match_does_not_stand_in_its_own_way_on_a_link():
    ground = [network(("home", "near", 5, 10)), node("near", "near")]
    given = [*ground, *(session(name, "home", bandwidthMbps=8) for name in "ab")]
    assert "bandwidth" not in explained("gsn/a", *given).out
    assert remedies("gsn/b", *given) == ["8 Mbps free on the links to near"]


def test_an_ordinary_pod_is_explained_before_and_after_it_is_bound():
    notes = {"annotations": {"edgeplace.dev/clients": "[{site: home, weight: 3}]"}}
    waiting = pod("web", metadata=notes, schedulerName="edgeplace")
    assert (
        explained("po/web", *near_and_far(), waiting).row("near")
        == "near near chosen 15.0 5.0 ms declared"
    )
    bound = explained("pod/web", *near_and_far(), pod("web", "far", metadata=notes))
    assert bound.row("far").startswith("far far chosen 60.0")
    assert "A nearer node has room now" in bound.out


def test_a_pod_that_waits_for_kube_scheduler_and_the_extender_gets_remedies():
    notes = {"edgeplace.dev/clients": "[{site: home}]", "edgeplace.dev/max-latency-ms": "2"}
    waiting = pod("web", metadata={"annotations": notes})
    assert remedies("pod/web", *near_and_far(), waiting) == ["a bound of 5 ms"]


def test_a_vr_user_in_the_cloud_is_told_what_would_give_a_seat():
    def given(**fleet):
        spec = {"maxServers": 1, "serverCapacity": 5, "template": template()} | fleet
        users = [resource("VRUser", n, fleet="f", game=n, site="home") for n in ("ann", "bob")]
        return [*near_and_far(), resource("VRFleet", "f", **spec), *users]

    (name,) = (name for name, s in planned(*given()).items() if s.get("phase") == "Cloud")
    found = " ".join(remedies(f"vru/{name}", *given()))
    assert "a server capacity of 10 on node" in found and "a maxServers of 2" in found
    for change in ({"maxServers": 2}, {"serverCapacity": 10}):
        assert planned(*given(**change))["f"]["admitted"] == 2


def test_unserved_clients_and_components_get_remedies():
    def fixed(kind, **spec):
        return resource(kind, "w", template=template(), maxLatencyMs=10, **spec)

    demand = [{"name": "d", "site": "home", "load": 7}, {"name": "e", "site": "home", "load": 1}]
    renderer = fixed("Renderer", demand=demand, replicaCost=1, maxLoadPerReplica=5)
    assert remedies("rdr/w", *near_and_far(), renderer) == ["a maxLoadPerReplica of 8"]

    service = fixed(
        "EdgeService", users=[{"name": "g", "site": "home", "count": 4}], perUser={"cpu": "1"}
    )
    assert remedies("esvc/w", *near_and_far(), service)[0] == "1 more cpu at near"
    assert planned(*near_and_far(cpu=5), service)["w"]["unserved"] == []

    parts = [{"name": "ok", "template": template()}, {"name": "big", "template": template(6)}]
    application = resource("EdgeApplication", "w", user={"site": "home"}, components=parts)
    assert remedies("eapp/w", *near_and_far(cpu=5), application) == ["1 more cpu at near"]


def test_every_kind_accounts_for_every_node():
    bodies = world(2)
    for target in ("gsn/match-0", "rdr/render", "vrfl/fleet", "vru/u0", "esvc/chat", "eapp/app"):
        ran = explained(target, *bodies)
        assert all(ran.row(f"n{n}") for n in range(5)), ran.out


def test_many_nodes_under_one_rule_share_a_row():
    crowd = [node(f"x{n:02}", "far") for n in range(30)]
    ran = explained("gsn/m", *near_and_far(), *crowd, session("m", "home", maxLatencyMs=9))
    assert ran.row("19").startswith("19 nodes over 9 ms: x11, x12")


def test_a_name_in_one_namespace_needs_no_flag():
    given = [*near_and_far(), session("m", "home", namespace="a")]
    assert "on near" in explained("GameSessions.edgeplace.dev/m", *given).out
    given.append(session("m", "far", namespace="b"))
    assert "give -n with one of a, b" in edgeplace("explain", "gsn/m", given=given).err
    assert "on far" in explained("gsn/m", *given, flags=["-n", "b"]).out


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("final", "write KIND/NAME"),
        ("configmap/final", "gamesession (gsn)"),
        ("gsn/fnal", 'did you mean "final"?'),
        ("pod/other", "is not placed by edgeplace"),
    ],
)
def test_a_target_that_cannot_be_explained_is_exit_2(target, words):
    given = [*near_and_far(), session("final", "home"), pod("other", "near")]
    ran = edgeplace("explain", target, given=given)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


@pytest.mark.parametrize(
    ("target", "body", "words"),
    [
        ("vru/u", resource("VRUser", "u", fleet="f", game="g", site="home"), "no VRFleet f"),
        ("gsn/m", session("m", "home", template=template(tolerations=1)), "must be a list"),
        ("gsn/m", session("m", "home") | {"status": {"phase": "Succeeded"}}, "Ended (succeeded)"),
    ],
)
def test_where_no_node_is_the_cause_the_cause_is_all_that_is_said(target, body, words):
    out = explained(target, *near_and_far(), body).out
    assert words in out and "NODE" not in out
