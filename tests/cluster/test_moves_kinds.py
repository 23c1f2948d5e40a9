"""Each long-lived kind on the real API server, from its creation to garbage collection."""

from collections import Counter

import pytest

from sandbox.nodes import made_up_address
from tests.cluster.builders import (
    near_and_far,
    network,
    node,
    pods_of,
    session,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)
from tests.cluster.replicated import (
    application,
    fleet,
    groups,
    measure,
    renderer,
    service,
    vr_user,
    wait_for_places,
)

pytestmark = pytest.mark.usefixtures("hasty_operator")


def wait_for_users(api, **expected):
    def phases():
        return Counter(user.get("status", {}).get("phase") for user in api.list("VRUser"))

    wait_for(lambda: phases() == expected, lambda: f"{expected}, not {phases()}")
    return [user["status"] for user in api.list("VRUser")]


def test_the_kinds_share_one_ledger_and_leave_nothing_behind(api, given):
    given(node("a", "home", cpu=5), vr_user("user", "home"))
    bodies = api.create_all(
        [
            renderer("pictures", {"home": 1}),
            service("chat", {"home": 1}, perUser={"memory": "1Mi"}),
            application("guide", "home"),
            fleet(),
        ]
    )
    for body in bodies:
        wait_for_places(api, body, *["a"] * (2 if body["kind"] == "EdgeApplication" else 1))
    match, late = api.create_all([session("match", "home"), renderer("late", {"home": 1})])
    wait_for_reason(api, match, "1 short of cpu")
    wait_for_reason(api, late, "1 of 1 demand points unserved", "1 short of cpu")

    for body in bodies:
        api.delete(body["kind"], body["metadata"]["name"])
    wait_for_phase(api, match)
    wait_for_places(api, late, "a")
    ours = {"labelSelector": "edgeplace.dev/kind"}
    wait_for(lambda: (len(api.list("Pod")), api.list("Service", **ours)) == (2, []), "the garbage")
    assert wait_for_users(api, Pending=1)[0].get("address") is None


def test_a_pod_can_learn_where_it_is_and_the_status_says_the_same(api, given):
    given(node("a", "home"))
    body = api.create(renderer("it", {"home": 1}))
    (replica,) = wait_for_places(api, body, "a")["replicas"]
    (pod,) = pods_of(api, body)
    (container,) = pod["spec"]["containers"]
    address, port = made_up_address("a"), container["ports"][0]["hostPort"]
    assert {entry["name"]: entry["value"] for entry in container["env"]} == {
        "EDGEPLACE_SITE": "home",
        "EDGEPLACE_NODE": "a",
        "EDGEPLACE_ADDRESS": address,
        "EDGEPLACE_PORT_GAME": str(port),
    }
    assert pod["metadata"]["labels"]["edgeplace.dev/site"] == "home"
    assert pod["metadata"]["annotations"]["edgeplace.dev/address"] == replica["address"] == address
    assert replica["ports"] == [{"name": "game", "port": port, "protocol": "UDP"}]


def test_a_burst_of_users_fills_as_few_servers_as_it_needs(
    plane, api, given, kubelets, hasty_operator
):
    given(*(node(f"n{n}", "home") for n in range(8)))
    levels = [{"name": "only", "cost": 5}]
    body = api.create(fleet(maxServers=8, serverCapacity=50, qualityLevels=levels))
    kubelets.hold()
    start = len(plane.writes())
    for wave in range(4):  # Its watches fall behind, and no server is ready to take anyone.
        hasty_operator.pause()
        api.create_all(vr_user(f"u{wave}-{n}", "home") for n in range(9))
        hasty_operator.resume()
        wait_for_users(api, Pending=9 * (wave + 1))
    kubelets.release()
    api.create_all(vr_user(f"late-{n}", "home") for n in range(4))
    seats = wait_for_users(api, Edge=40)
    assert list(Counter(seat["podName"] for seat in seats).values()) == [10] * 4
    wait_for_status(api, body, lambda status: status["admitted"] == 40)
    writes = Counter((write.verb, write.resource) for write in plane.writes()[start:])
    assert writes["create", "pods"] == 4
    assert writes["patch", "vrusers/status"] <= 2 * 40


def test_a_vr_user_waits_in_the_cloud_follows_a_drain_and_closes_the_server(plane, api, given):
    given(*near_and_far())
    body = api.create(fleet(maxServers=1, serverCapacity=9))
    first = api.create(vr_user("first", "home"))
    assert wait_for_phase(api, first, "Edge")["node"] == "near"
    second = api.create(vr_user("second", "home"))
    assert wait_for_phase(api, second, "Cloud")["address"] == "cloud.example.com:9000"
    plane.kubectl("cordon", "near")
    wait_for_places(api, body, "far")
    assert api.get("VRUser", "first")["status"]["node"] == "far"
    api.delete("VRUser", "first")
    assert wait_for_phase(api, second, "Edge")["quality"] == "1080p"
    api.delete("VRUser", "second")
    wait_for_places(api, body)


def test_a_service_takes_one_more_user_in_its_pod_and_many_more_in_a_larger_one(api, given):
    given(node("a", "home", cpu=16))
    body = api.create(service("it", {"home": 8}))
    wait_for_places(api, body, "a")

    def grow(count):
        api.patch("EdgeService", "it", {"spec": {"users": groups({"home": count})}})
        serves = [{"name": "home", "count": count, "latencyMs": 0}]
        wait_for_status(api, body, lambda status: status["replicas"][0]["serves"] == serves)
        wait_for_places(api, body, "a")
        return pods_of(api, body)[0]["spec"]["containers"][0]["resources"]["requests"]["cpu"]

    assert [grow(9), grow(20)] == ["2", "3500m"]


def test_an_applications_services_lead_to_its_components_before_and_after_a_move(api, given):
    given(
        network(("home", "near", 5), ("near", "far", 15)), node("near", "near"), node("far", "far")
    )
    body = api.create(application("it", "home"))

    def endpoints():
        """As the control plane's own controller resolves the Services."""
        slices = api.list("EndpointSlice", labelSelector="edgeplace.dev/workload=it")
        return sorted(
            (found["metadata"]["labels"]["kubernetes.io/service-name"], entry["targetRef"]["name"])
            for found in slices
            for entry in found.get("endpoints") or ()
            if entry["conditions"]["ready"]
        )

    def names_lead_to(place):
        components = wait_for_places(api, body, place, place)["components"]
        expected = sorted((f"it-{entry['name']}", entry["podName"]) for entry in components)
        wait_for(lambda: endpoints() == expected, endpoints)
        return [found["metadata"]["uid"] for found in api.list("Service")]

    before = names_lead_to("near")
    measure(api, "home", near=20, far=5)
    assert names_lead_to("far") == before


def test_an_application_that_a_quota_stops_half_way_gets_no_pod_bound(plane, api, given):
    given(node("a", "home"))
    namespace = plane.namespace("one-pod")
    quota = {"apiVersion": "v1", "kind": "ResourceQuota", "spec": {"hard": {"pods": "1"}}}
    quota = api.create(quota | {"metadata": {"name": "one", "namespace": namespace}})
    wait_for_status(api, quota, lambda status: status.get("used"))
    start, body = len(plane.writes()), application("it", "home")
    body = api.create(body | {"metadata": {"name": "it", "namespace": namespace}})
    wait_for_reason(api, body, "exceeded quota", reason="PodRefused")
    wait_for(lambda: not pods_of(api, body), "the first pod to be taken back")
    assert "pods/binding" not in {write.resource for write in plane.writes()[start:]}
    api.delete("ResourceQuota", "one", namespace)
    assert len(wait_for_phase(api, body)["components"]) == 2
