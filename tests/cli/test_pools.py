"""Pools, and sessions that name one, in `plan`, `explain` and `compare`."""

import re
import time

import pytest

from edgeplace_operator.core.times import format_time
from tests.cli.running import edgeplace
from tests.cluster.builders import near_and_far, network, node, pod, pool, pooled, session, template


def rows(ran, start):
    return [" ".join(line.split()[1:]) for line in ran.out.splitlines() if line.startswith(start)]


def placed(body, node, age, **status):
    """A match that came `age` seconds ago."""
    body["metadata"]["creationTimestamp"] = format_time(time.time() - age)
    return body | {"status": {"phase": "Running", "node": node} | status}


def test_the_table_has_the_stock_by_site_and_how_each_match_starts():
    matches = [pooled(name, "home") for name in ("first", "second")]
    ran = edgeplace("plan", "--strict", given=[*near_and_far(), pool(minPerSite=1), *matches])
    assert (ran.code, ran.err) == (0, "")
    assert rows(ran, "serverpool/arena") == [
        "Placed - far - - - - 1 idle",
        "Placed - near - - - - 1 idle, 2 in use",
    ]
    assert [row.split()[-2] for row in rows(ran, "gamesession/")] == ["Warm,", "Cold,"]


def test_a_pool_without_demand_says_why_it_is_empty():
    ran = edgeplace("plan", given=[*near_and_far(), pool()])
    assert ran.row("serverpool/arena").endswith("0 idle: it has no minimum and no recent match")


@pytest.mark.parametrize(
    ("work", "held", "missing"),
    [
        ([], 2, "1 more cpu would place 1 idle server"),
        ([session("big", "a", cpu=2)], 0, "3 more cpu would place 3 idle servers"),
        (
            [pooled(f"m{n}", "a") for n in range(3)],
            0,
            "4 more cpu would place 3 idle servers and 1",
        ),
    ],
)
def test_a_minimum_without_room_is_what_is_missing(work, held, missing):
    ran = edgeplace("plan", "--strict", given=[node("a", "a", cpu=2), pool(minPerSite=3), *work])
    assert ran.code == 1 and f"no room for its minimum at a ({held} of 3)" in ran.out
    assert f"What is missing\n  a: {missing}" in ran.out


def test_a_minimum_that_later_work_displaces_is_not_shown_as_held():
    given = [node("a", "a", cpu=2), pool(minPerSite=2), session("match", "a")]
    assert "no room for its minimum at a (1 of 2)" in edgeplace("plan", given=given).out


def test_a_lost_node_takes_its_stock_along():
    given = [*near_and_far(), pool(minPerSite=2), pooled("match", "home")]
    ran = edgeplace("plan", "--without-node", "near", given=given)
    assert ran.row("serverpool/arena") == "serverpool/arena restocked 2 at near 0 at near - - -"
    assert ran.row("gamesession/match").startswith("gamesession/match moves near far")


@pytest.mark.parametrize("command", [["plan"], ["compare"], ["explain", "gsn/match"]])
def test_misspelt_names_of_a_pool_and_of_its_site_are_warned_of(command):
    arena = pool(sites=[{"name": "naer", "max": 0}])
    ran = edgeplace(*command, given=[*near_and_far(), arena, pooled("match", "home", pool="arnea")])
    assert ran.code == 0 and "failed" not in ran.out
    assert re.search('spec.pool: there is no ServerPool "arnea".*mean "arena"', ran.err)
    assert re.search(r'spec.sites\[0\].name: no node is at the site "naer".*"near"', ran.err)


@pytest.mark.parametrize("command", ["plan", "explain gsn/match", "explain serverpool/arena"])
def test_an_invalid_pool_is_the_reason(command):
    arena = pool(sdk="Agones", template=template(hostNetwork=True), ports=[])
    ran = edgeplace(*command.split(), given=[*near_and_far(), arena, pooled("match", "home")])
    assert "hostNetwork: cannot be used" in ran.out + ran.err and "failed" not in ran.out


def test_compare_places_sessions_with_their_pools_template():
    given = [*near_and_far(cpu=2), pool(cpu=2, minPerSite=1), *(pooled(n, "home") for n in "abc")]
    ran = edgeplace("compare", "--algorithm=sessions=auto", given=given)
    assert ran.row("auto").startswith("auto 3 45.0")


@pytest.mark.parametrize(
    ("detour", "why"),
    [
        (10, "It starts cold: the nearest ready server, at far, was 15 ms further"),
        (20, "It takes a ready server of pool arena: near is 15 ms nearer, but had no ready"),
    ],
)
def test_explain_says_why_a_match_is_warm_or_cold(detour, why):
    arena, match = pool(sites=[{"name": "far", "min": 1}]), pooled("m", "home", warmDetourMs=detour)
    ran = edgeplace("explain", "gsn/m", given=[*near_and_far(), arena, match])
    assert why in ran.out and "is not moved" not in ran.out


def scarce_hub():
    links = [("city", "hub", 10), ("city", "side", 14), ("island", "hub", 10)]
    given = [network(*links), node("hub", "hub", cpu=21), node("side", "side", cpu=99)]
    return given + [
        placed(session(f"m{n}", "island"), ["hub", "side"][n % 2], n) for n in range(40)
    ]


def test_explain_names_the_price_that_kept_a_pod_from_a_nearer_site():
    new = pod("new", metadata={"annotations": {"edgeplace.dev/clients": '[{"site": "city"}]'}})
    new["spec"]["schedulerName"] = "edgeplace"
    ran = edgeplace("explain", "pod/new", given=[*scarce_hub(), new])
    assert "hub is 4 ms nearer, but nearly full" in ran.out and "is not moved" not in ran.out


@pytest.mark.parametrize("new", [session("new", "city"), pooled("new", "city")])
def test_explain_names_the_price_that_kept_a_match_from_a_nearer_site(new):
    given = scarce_hub()
    ran = edgeplace("explain", "gsn/new", given=[*given, pool(), new])
    assert "hub is 4 ms nearer, but nearly full" in ran.out and "is not moved" not in ran.out

    relaxing = {"maxLatencyMs": 1, "latencyRelaxation": [{"afterSeconds": 9, "maxLatencyMs": 20}]}
    ran = edgeplace("plan", given=[*given, pool(), new | {"spec": new["spec"] | relaxing}])
    assert "it will be placed on side after 9 s" in ran.out


def test_explain_scores_by_the_objective():
    links = [("east", "home", 5), ("west", "home", 70), ("east", "mid", 36), ("west", "mid", 40)]
    given = [network(*links), node("home", "home"), node("mid", "mid")]
    duel = session("duel", "east", "west", objective="Worst")
    ran = edgeplace("explain", "gsn/duel", given=[*given, duel])
    assert "WORST MS" in ran.out and "is not moved" not in ran.out
    assert (ran.row("mid"), ran.row("home")) == ("mid mid chosen 40.0", "home home runner-up 70.0")


def test_explain_gives_each_site_of_a_pool_its_rate_and_its_reason():
    given = [*near_and_far(cpu=200), node("tiny", "tiny", cpu="100m"), node("dear", "dear")]
    given += [placed(pooled(f"m{n}", "home"), "near", 2 * n + 3) for n in range(60)]
    arena = pool(sites=[{"name": "dear", "max": 0}, {"name": "far", "min": 1}])
    ran = edgeplace("explain", "serverpool/arena", given=[*given, arena])
    _, idle, _, in_use, target, rate, why = ran.row("near").split(maxsplit=6)
    assert idle == target and int(idle) > 5 and in_use == "60" and 25 < float(rate) < 35
    assert why.startswith("enough for the matches")
    assert ran.row("far").endswith("its minimum") and ran.row("dear").endswith("its max")
    assert ran.row("tiny").endswith("none of its nodes can run the template")


@pytest.mark.parametrize("command", ["plan", "explain serverpool/arena"])
def test_a_halted_rollout_is_not_hidden_by_a_plan_in_which_every_pod_starts(command):
    halted = {"type": "Settled", "status": "False", "reason": "RolloutHalted", "message": "exit 3"}
    arena = pool(minPerSite=1) | {"status": {"conditions": [halted]}}
    ran = edgeplace(*command.split(), given=[*near_and_far(), arena])
    assert "RolloutHalted: exit 3" in ran.out
