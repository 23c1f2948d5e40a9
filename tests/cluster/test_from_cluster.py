"""`plan`, `explain` and `compare` on a live cluster."""

import json
import re
import sys
import threading

import pytest
import yaml

from edgeplace_operator.cli import progress
from edgeplace_operator.kube import users
from tests.cli.running import edgeplace
from tests.cluster.builders import (
    GAME_PORT,
    near_and_far,
    pod,
    pods_of,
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
from tests.kube.configs import Plugin


@pytest.fixture(autouse=True)
def _kubeconfig(plane, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(plane.kubeconfig))


def reader(plane, name, namespace=None):
    """The kubeconfig of an account that may only list: pods and workloads only in `namespace`."""
    api, home = plane.api, plane.namespace(namespace or "default")
    api.create(
        {
            "apiVersion": "v1",
            "kind": "ServiceAccount",
            "metadata": {"name": name, "namespace": home},
        }
    )
    rbac = {"apiVersion": "rbac.authorization.k8s.io/v1"}
    for suffix, resources, scope in [
        ("ground", ["nodes", "edgenetworks", "latencyreports"], None),
        ("work", ["*"], namespace),
    ]:
        role = f"{name}-{suffix}"
        rules = [{"apiGroups": ["", "edgeplace.dev"], "resources": resources, "verbs": ["list"]}]
        api.create(rbac | {"kind": "ClusterRole", "metadata": {"name": role}, "rules": rules})
        binding = {
            "kind": "RoleBinding" if scope else "ClusterRoleBinding",
            "metadata": {"name": role} | ({"namespace": scope} if scope else {}),
            "roleRef": {"kind": "ClusterRole", "name": role},
            "subjects": [{"kind": "ServiceAccount", "name": name, "namespace": home}],
        }
        api.create(rbac | binding)
    return str(plane.write_kubeconfig(name, plane.token(name, home), home))


def once_allowed(*arguments):
    """New roles take a moment to count."""
    return wait_for(lambda: ran if (ran := edgeplace(*arguments)).code == 0 else None)


def test_a_settled_cluster_is_planned_as_the_operator_has_it(plane, api, given, operator, tmp_path):
    demand = [{"name": "town", "site": "home", "load": 1}]
    given(*near_and_far())
    match, late, renderer = given(
        session("match", "home", ports=GAME_PORT),
        session("late", "home", maxLatencyMs=1),
        resource("Renderer", "render", demand=demand, replicaCost=50, template=template()),
    )
    wait_for_status(api, match, lambda s: all(c["status"] == "True" for c in s["conditions"]))
    wait_for_reason(api, late)
    wait_for_status(api, renderer, lambda s: all(c["status"] == "True" for c in s["conditions"]))

    dump = tmp_path / "cluster.yaml"
    dump.write_text(plane.kubectl("get", "nodes,pods,edgeplace", "-A", "-o", "yaml").stdout)
    live = {s["metadata"]["name"]: s["status"] for s in api.list("GameSession")}
    replicas = api.get("Renderer", "render")["status"]["replicas"]
    for source in ("--from-cluster", dump):
        statuses = edgeplace("plan", source, "-o", "json").statuses()
        assert statuses.pop("render")["replicas"] == replicas
        assert statuses == live
        ran = edgeplace("plan", source)
        assert ran.out.endswith("Nothing would change.\n") and ran.err == ""

    ran = edgeplace("plan", "--from-cluster", "--without-site", "near")
    assert ran.row("gamesession/match").startswith("gamesession/match lost near -")
    assert ran.row("renderer/render").startswith("renderer/render moves near far 1 5.0 -> 20.0")
    assert "It would be placed with: a bound of 5 ms" in edgeplace("explain", "gsn/late").out
    its_pod = edgeplace("explain", f"pod/{wait_for_phase(api, match)['podName']}")
    assert "belongs to gamesession/match" in its_pod.out
    assert its_pod.row("near").startswith("near near chosen")


def test_a_pool_is_planned_with_the_servers_that_it_has(api, given, start_operator):
    start_operator("--sdk-image=example.com/edgeplace:1")
    given(*near_and_far(cpu=16))
    sites = [{"name": "near", "min": 2, "max": 2}, {"name": "far", "max": 0}]
    arena = api.create(pool(sdk="Agones", sites=sites))
    wait_for_status(api, arena, lambda status: status["idle"] == 2)
    wait_for_phase(api, api.create(pooled("match", "home")))
    wait_for_status(api, arena, lambda s: (s["sites"][-1]["idle"], s["inUse"]) == (2, 1))

    new = edgeplace("plan", "--from-cluster", "-o", "json", given=[pooled("next", "home")])
    assert new.statuses()["next"]["podName"] in {p["metadata"]["name"] for p in pods_of(api, arena)}
    assert edgeplace("plan", "--from-cluster").out.endswith("Nothing would change.\n")
    lost = edgeplace("plan", "--from-cluster", "--without-node", "near")
    assert re.search("restocked .*2 at near +.*0 at near", lost.out)
    assert re.match(
        r"near 2 0 1 2 [\d.]+ its m", edgeplace("explain", "serverpool/arena").row("near")
    )

    api.delete("ServerPool", "arena")
    orphan = edgeplace("explain", "gsn/match")
    assert "It takes a ready server" in orphan.out and orphan.row("near").startswith(
        "near near chosen"
    )


def test_it_only_lists_and_a_file_is_laid_over_the_cluster(plane, api, monkeypatch):
    plane.namespace("other")
    api.create_all([*near_and_far(cpu=1), session("stored", "home")])
    api.create(pod("theirs", "near", metadata={"namespace": "other"}))
    monkeypatch.setenv("KUBECONFIG", reader(plane, "lister"))
    before = len(plane.writes())

    ran = once_allowed("plan", "--from-cluster", "--context", "sandbox")
    assert "gamesession/stored placed - far" in " ".join(ran.out.split())
    assert "At present it is not placed" in edgeplace("explain", "gsn/stored").out
    stricter = session("stored", "home", maxLatencyMs=10)
    ran = edgeplace("plan", "--from-cluster", "-o", "json", given=[stricter, session("new", "far")])
    assert {name: s.get("node") for name, s in ran.statuses().items()} == {
        "stored": None,
        "new": "far",
    }
    compared = edgeplace("compare", "--from-cluster", "--algorithm=sessions=auto", "-o", "json")
    assert json.loads(compared.out)["comparisons"][0]["bound"] == 20

    ours = ("gamesessions", "pods", "nodes")
    assert [write for write in plane.writes()[before:] if write.resource.startswith(ours)] == []
    assert "status" not in api.get("GameSession", "stored")
    wrong = edgeplace("plan", "--from-cluster", "--context", "prod")
    assert wrong.code == 2 and "prod" in wrong.err


def test_an_account_of_one_namespace_gets_its_own_work_and_a_warning(plane, api, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", reader(plane, "tenant", "team"))
    api.create_all([*near_and_far(), session("m", "far"), session("m", "home", namespace="team")])
    ran = once_allowed("explain", "gsn/m")
    assert ran.out.startswith("gamesession/m: Placed on near")
    assert "only namespace team may be read" in ran.err
    refused = edgeplace("explain", "gsn/m", "-n", "default")
    assert refused.code == 2 and "forbidden" in refused.err


def test_the_progress_line_leaves_a_plugins_prompt_alone(plane, tmp_path, monkeypatch):
    """At the first login, and at the one that follows a refusal."""
    config = yaml.safe_load(plane.kubeconfig.read_text())
    token = config["users"][0]["user"]["token"]
    plugin = Plugin(tmp_path, token="revoked")
    config["users"][0]["user"] = plugin.user()
    (tmp_path / "config").write_text(yaml.safe_dump(config))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    ticks, run_plugin = [], users.run_plugin

    def let_the_line_be_drawn():
        seen = len(ticks)
        if any(thread.name == "progress" for thread in threading.enumerate()):
            wait_for(lambda: len(ticks) > seen + 1)

    def ask(*arguments, **options):
        let_the_line_be_drawn()
        print("Code: ", end="", file=sys.stderr)
        let_the_line_be_drawn()
        print("1234", file=sys.stderr)
        given = run_plugin(*arguments, **options)
        plugin.answer(token=token)
        return given

    monkeypatch.setattr(users, "run_plugin", ask)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "is_terminal", lambda _: ticks.append(None) or True)
    ran = edgeplace("plan", "--from-cluster")
    assert ran.err.count("Code: 1234\n") == 2, ran.err
