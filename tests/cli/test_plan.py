"""`edgeplace plan` on new work: what it prints, warns of, and exits with."""

# ruff: noqa: E501 (Messages are easier to find in one piece.)

import json

import pytest
import yaml

from edgeplace_operator.cli.options import algorithms_of
from edgeplace_operator.core.settings import PROBLEMS
from edgeplace_operator.files.manifests import read_manifests
from edgeplace_operator.workloads.registry import REGISTRY
from tests.cli.running import EXAMPLES, edgeplace, planned
from tests.cli.worlds import Checker, world
from tests.cluster.builders import (
    container,
    near_and_far,
    node,
    pod,
    report,
    resource,
    session,
    template,
)


def test_the_table_says_where_work_goes_and_why_the_rest_waits():
    work = [
        session("duel", "home", "near", maxLatencyMs=30),
        session("late", "home", maxLatencyMs=2),
    ]
    ran = edgeplace("plan", given=[*near_and_far(), *work])
    assert (ran.code, ran.err) == (0, "")
    assert ran.row("gamesession/duel") == "gamesession/duel Placed near near 2 2.5 5.0 30 declared"
    assert ran.row("gamesession/late") == "gamesession/late Waiting - - 1 - - 2"
    assert "gamesession/late: 0/2 nodes: 2 over 2 ms (best is 5 ms at near" in ran.out
    assert ran.out.endswith("2 workloads: 1 placed on 1 node, 1 waiting.\n")


def test_the_examples_need_no_warning_and_all_kinds_are_in_the_table():
    ran = edgeplace("plan", EXAMPLES)
    assert (ran.code, ran.err) == (0, "")
    assert all(f"\n{kind.lower()}/" in ran.out for kind in REGISTRY)


@pytest.mark.parametrize("turn", range(10))
def test_every_algorithm_gives_statuses_that_an_independent_check_accepts(turn):
    choices = {problem: algorithms_of(problem) for problem in PROBLEMS}
    assert max(map(len, choices.values())) == 10
    flags = [f"--algorithm={name}={each[turn % len(each)]}" for name, each in choices.items()]
    bodies = world(turn)
    Checker(bodies, planned(*bodies, flags=flags)).check()


def test_the_chosen_algorithm_is_the_one_that_runs():
    given = [*near_and_far(), session("match", "home")]
    assert planned(*given)["match"]["node"] == "near"
    assert planned(*given, flags=["--algorithm", "sessions=ffd"])["match"]["node"] == "far"


def test_yaml_and_json_are_the_same_list_to_kubectl_and_to_other_readers(tmp_path):
    names = [
        "no",
        "y",
        "1e3",
        "010",
        "1:30",
        "2026-01-31",
        "null",
        "<<",
        "a: b",
        " é\n\x1b\x85😀",
        "=",
    ]
    players = [{"name": name, "site": "near", "accessMs": 1e-7} for name in names]
    given = [*near_and_far(), pod("other", "far"), session("match", players=players)]
    path = tmp_path / "plan.yaml"
    path.write_text(edgeplace("plan", "-o", "yaml", given=given).out, encoding="utf-8")
    listing = json.loads(edgeplace("plan", "-o", "json", given=given).out)
    assert (listing["apiVersion"], listing["kind"], len(listing["items"])) == ("v1", "List", 1)
    (as_kubectl,) = read_manifests([str(path)]).manifests
    for item in (as_kubectl.body, *yaml.safe_load(path.read_bytes())["items"], *listing["items"]):
        assert item["spec"] == given[-1]["spec"]
        assert [player["name"] for player in item["status"]["players"]] == names


@pytest.mark.parametrize(
    ("work", "code"),
    [
        (session("fits", "home"), 0),
        (session("waits", "home", cpu=99), 1),
        (session("rejected", "home", cpu=99, placementTimeoutSeconds=0), 1),
        (session("over", "home") | {"status": {"phase": "Failed"}}, 0),
        (resource("VRUser", "no-fleet", fleet="none", game="g", site="home"), 1),
        (pod("too-large", cpu=99, schedulerName="edgeplace"), 1),
        (pod("not-ours", cpu=99), 0),
    ],
)
def test_only_strict_fails_for_work_that_is_left(work, code):
    given = [*near_and_far(), work]
    assert edgeplace("plan", given=given).code == 0
    assert edgeplace("plan", "--strict", "-o", "json", given=given).code == code


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--algorithm", "sessions=best"], "sessions has auto, exact"),
        (["--algorithm", "auto"], "write PROBLEM=NAME"),
        (["--time-limit", "nan"], "Invalid value for '--time-limit'"),
        (["--without-node", "naer"], 'there is no such node; did you mean "near"?'),
        (["--without-site", "home"], "no node is at this site; the sites are far, near"),
        (["--context", "prod"], "--context needs --from-cluster"),
        (["--report", "nodes.yaml"], "name the page to write"),
        (["--report", "/no/such/folder/plan.html"], "its folder does not exist"),
        (["missing.yaml"], "missing.yaml: cannot be read"),
    ],
)
def test_a_bad_option_is_exit_2_with_nothing_on_standard_output(flags, words):
    ran = edgeplace("plan", *flags, given=[*near_and_far(), session("match", "home")])
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_a_bad_field_is_named_with_its_file_and_object(tmp_path):
    path = tmp_path / "match.json"
    path.write_text(json.dumps(session("final", "home", maxLatency=3)))
    ran = edgeplace("plan", path)
    assert (ran.code, ran.out) == (2, "")
    assert f"{path}: GameSession default/final: spec.maxLatency: unknown field" in ran.err


def test_without_a_path_or_a_cluster_it_says_what_to_give(monkeypatch, tmp_path):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "none"))
    assert edgeplace("plan")[::2] == edgeplace("compare")[::2]
    assert edgeplace("plan").code == edgeplace("plan", "--from-cluster").code == 2
    assert "give a PATH" in edgeplace("plan").err
    assert "no kubeconfig at" in edgeplace("explain", "gsn/final").err


ASKING = {"annotations": {"edgeplace.dev/clients": "[{site: home, wieght: 2}]"}}
SPREAD = [{"maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "DoNotSchedule"}]


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        (
            session("m", "home", "hmoe"),
            'GameSession default/m: spec.players[1].site: no node, link or report names the site "hmoe"; did you mean "home"?',
        ),
        (
            resource("VRUser", "u", fleet="f", game="g", site="home"),
            "VRUser default/u: spec.fleet: there is no VRFleet f",
        ),
        (
            session("m", "home", template=template(nodeSelecter={})),
            'GameSession default/m: spec.template.spec.nodeSelecter: unknown field; did you mean "nodeSelector"?',
        ),
        (
            session("m", "home", template=template(tolerations="all")),
            "GameSession default/m: spec.template.spec.tolerations: must be a list",
        ),
        (
            session("m", "home", template=template(topologySpreadConstraints=SPREAD)),
            "GameSession default/m: its template has topology spread",
        ),
        (
            node("n", "near", labels={"edgeplace.dev/cost": "cheap"}),
            "Node n: metadata.labels[edgeplace.dev/cost]: 'cheap' is not a number",
        ),
        (
            node("n", "near", labels={"edgeplace.dev/costs": "2"}),
            'Node n: metadata.labels[edgeplace.dev/costs]: unknown label; did you mean "edgeplace.dev/cost"?',
        ),
        (
            node("n", "Near"),
            'Node n: metadata.labels: no latency to its site "Near" is known; did you mean "near"?',
        ),
        (node("n", "near") | {"status": {}}, "Node n: status.allocatable: is missing"),
        (
            report("home", {"far": 1}, measuredAt="2020-01-01T00:00:00Z"),
            "LatencyReport home: spec.measuredAt: is over 300 s ago",
        ),
        (
            pod("p", metadata=ASKING, schedulerName="edgeplace"),
            "Pod default/p: annotation edgeplace.dev/clients[0].wieght: unknown field",
        ),
    ],
)
def test_a_likely_mistake_gets_one_warning_and_stops_nothing_else(body, warning):
    ran = edgeplace("plan", "-o", "json", given=[*near_and_far(), body, session("good", "home")])
    (line,) = ran.err.splitlines()
    assert line.startswith(f"warning: standard input: {warning}")
    assert ran.statuses()["good"]["site"] == "near"


def test_a_bad_quantity_in_a_template_is_named():
    bad = session("m", "home", template={"spec": {"containers": [container(cpu="2 cores")]}})
    ran = edgeplace("plan", given=[*near_and_far(), bad])
    assert ran.code == 2
    assert "GameSession default/m: spec.template.spec.containers[0].resources" in ran.err


def test_one_namespace_is_shown_but_all_share_the_nodes():
    theirs = session("theirs", "near", "near", namespace="other")
    given = [*near_and_far(cpu=1), theirs, session("mine", "home", namespace="team")]
    statuses = planned(*given, flags=["-n", "team"])
    assert {name: status["node"] for name, status in statuses.items()} == {"mine": "far"}
    assert "no workload in namespace typo" in edgeplace("plan", "-n", "typo", given=given).err


def test_no_nodes_is_a_plan_in_which_everything_waits(tmp_path):
    work = [body for body in world(0) if body["kind"] != "Node"]
    ran = edgeplace("plan", "--report", tmp_path / "plan.html", given=work)
    assert ran.code == 0
    assert ran.err.startswith("warning: there is no Node in the input")
    assert ran.err.count("\n") == 1
    assert "0 placed on 0 nodes" in ran.out
