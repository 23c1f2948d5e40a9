"""Who may do what. That the operator's rights are enough, every other cluster test shows."""

import pytest

from edgeplace_operator.api.kinds import GROUP, KINDS
from sandbox.chart import NAMESPACE, render
from sandbox.launcher import install_access
from tests.cluster.builders import (
    near_and_far,
    pods_of,
    pool,
    pooled,
    session,
    wait_for,
    wait_for_phase,
    wait_for_status,
)

WORKLOADS = [kind.plural for kind in KINDS.values() if kind.namespaced]
NETWORK = [kind.plural for kind in KINDS.values() if not kind.namespaced]


def may(api, user, verb, resource, namespace="default", group="", name=""):
    resource, _, subresource = resource.partition("/")
    asked = {"verb": verb, "resource": resource, "subresource": subresource, "group": group}
    spec = {"user": user, "resourceAttributes": asked | {"namespace": namespace, "name": name}}
    review = {"apiVersion": "authorization.k8s.io/v1", "kind": "SubjectAccessReview"}
    return api.create(review | {"metadata": {}, "spec": spec})["status"]["allowed"]


def user_of(account):
    return f"system:serviceaccount:{NAMESPACE}:{account}"


def test_no_role_has_a_wildcard_or_a_secret(control_plane):
    objects = render(control_plane, {"extender": {"enabled": True, "tlsSecretName": "tls"}})
    rules = [rule for body in objects for rule in body.get("rules", ())]
    words = {word for rule in rules for entries in rule.values() for word in entries}
    assert "pods/binding" in words
    assert not any("*" in word for word in words)
    assert not words & {"secrets", "configmaps", "escalate", "bind", "impersonate", "pods/exec"}


def test_the_operator_cannot_change_what_it_only_reads(control_plane):
    api, operator = control_plane.api, user_of(install_access(control_plane)["serviceAccountName"])
    lease = {"namespace": NAMESPACE, "group": "coordination.k8s.io"}
    wait_for(lambda: may(api, operator, "update", "leases", name="edgeplace", **lease))
    assert not may(api, operator, "update", "leases", name="another", **lease)
    assert not may(api, operator, "create", "leases", **lease | {"namespace": "kube-system"})
    for verb in ("create", "update", "patch", "delete"):
        assert not may(api, operator, verb, "nodes", namespace="")
        allowed = [k for k in WORKLOADS + NETWORK if may(api, operator, verb, k, group=GROUP)]
        assert allowed == (["gamesessions"] if verb == "delete" else [])  # For their TTL.


def test_with_watched_namespaces_it_neither_can_nor_does_write_elsewhere(
    plane, api, given, start_operator
):
    operator = start_operator(values={"watchNamespaces": [plane.namespace("games")]})
    given(*near_and_far())
    (outside,) = given(session("outside", "home"))
    inside = api.create(session("inside", "home", namespace="games"))
    assert wait_for_phase(api, inside)["node"] == "near"
    assert "status" not in api.get("GameSession", "outside") and not pods_of(api, outside)
    arena = api.create(pool(minPerSite=1, namespace="games"))
    wait_for_status(api, arena, lambda status: status["idle"] == 2)
    warm = api.create(pooled("warm", "home", namespace="games"))
    assert wait_for_phase(api, warm)["start"] == "Warm"
    for verb, resource in [
        ("patch", "pods"),
        ("create", "pods"),
        ("delete", "pods"),
        ("create", "pods/binding"),
    ]:
        assert may(api, user_of(operator.account), verb, resource, "games")
        assert not may(api, user_of(operator.account), verb, resource, "default")
    for verb, resource, group in [("list", "events", ""), ("delete", "gamesessions", GROUP)]:
        assert may(api, user_of(operator.account), verb, resource, "games", group)
        assert not may(api, user_of(operator.account), verb, resource, "default", group)
    assert "forbidden" not in operator.log()


@pytest.mark.parametrize("role", ["view", "edit", "admin"])
def test_the_built_in_roles_get_workloads_but_no_status_and_no_network(control_plane, role):
    api, user = control_plane.api, f"a-user-with-{role}"
    install_access(control_plane)
    # Bound in the whole cluster, as only then could it reach the cluster-scoped network.
    binding = {
        "apiVersion": "rbac.authorization.k8s.io/v1",
        "kind": "ClusterRoleBinding",
        "metadata": {"name": user},
        "roleRef": {"kind": "ClusterRole", "name": role},
        "subjects": [{"kind": "User", "name": user}],
    }
    api.create(binding)
    wait_for(lambda: all(may(api, user, "watch", k, group=GROUP) for k in WORKLOADS + NETWORK))
    if role != "view":
        wait_for(lambda: may(api, user, "create", WORKLOADS[0], group=GROUP))
    for verb in ("create", "update", "patch", "delete"):
        assert {may(api, user, verb, kind, group=GROUP) for kind in WORKLOADS} == {role != "view"}
        assert not any(may(api, user, verb, f"{kind}/status", group=GROUP) for kind in WORKLOADS)
        assert not any(may(api, user, verb, kind, "", GROUP) for kind in NETWORK)
