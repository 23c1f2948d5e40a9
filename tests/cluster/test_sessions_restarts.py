"""Bursts and crashes. The observer checks throughout that nothing is booked twice."""

from collections import Counter

from sandbox.nodes import remove_node
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    near_and_far,
    node,
    pod,
    pods_of,
    session,
    wait_for,
    wait_for_phase,
    wait_for_reason,
)

TWO_PORTS = {"edgeplace.dev/port-range": "7000-7001"}


def matches(count):
    return (session(f"m{index}", "home", ports=GAME_PORT) for index in range(count))


def wait_for_outcomes(api, **expected):
    """Waits until so many sessions have each phase, or each reason to wait."""

    def outcome(status):
        waits = status.get("phase") == "Pending"
        return condition(status, "Placed").get("reason") if waits else status.get("phase")

    def outcomes():
        return Counter(outcome(found.get("status", {})) for found in api.list("GameSession"))

    wait_for(lambda: outcomes() == expected, lambda: f"{expected}, not {outcomes()}", timeout=180)


def assert_statuses_match_pods(api):
    def of_pod(found):
        port = found["spec"]["containers"][0]["ports"][0]["hostPort"]
        return found["metadata"]["name"], found["spec"]["nodeName"], port

    statuses = [found["status"] for found in api.list("GameSession")]
    published = [(s["podName"], s["node"], s["ports"][0]["port"]) for s in statuses if "node" in s]
    assert sorted(published) == sorted(map(of_pod, api.list("Pod")))


def test_a_burst_fills_the_cluster_exactly_with_few_writes(plane, api, given, operator):
    given(*(node(f"n{index}", "home", cpu=10) for index in range(20)))
    start = len(plane.writes())
    api.create_all(matches(210))
    wait_for_outcomes(api, Running=200, Unschedulable=10)
    assert_statuses_match_pods(api)
    writes = Counter(write.resource for write in plane.writes()[start:])
    assert (writes["pods"], writes["pods/binding"]) == (200, 200)
    # The pod, its binding, the statuses Placed and Running, and one Event.
    assert writes.total() <= 5 * 210


def test_killed_in_a_burst_it_books_nothing_twice_and_loses_nothing(api, given, operator):
    given(*(node(f"n{index}", "home", cpu=10) for index in range(10)))
    operator.pause()
    api.create_all(matches(105))
    operator.resume()
    wait_for(lambda: api.list("Pod", limit="1"), "the first pod")
    operator.kill()
    before = {found["metadata"]["uid"] for found in api.list("Pod")}
    operator.start()
    wait_for_outcomes(api, Running=100, Unschedulable=5)
    assert_statuses_match_pods(api)
    assert before <= {found["metadata"]["uid"] for found in api.list("Pod")}


def test_a_range_of_two_ports_with_one_taken_and_a_restart(api, given, operator):
    given(*near_and_far(labels=TWO_PORTS))
    holder = container(ports=[{"containerPort": 1, "hostPort": 7000, "protocol": "UDP"}])
    given(pod("foreign", "near", containers=[holder]))
    first = wait_for_phase(api, api.create(session("first", "home", ports=GAME_PORT)))
    assert (first["node"], first["ports"][0]["port"]) == ("near", 7001)

    operator.restart()
    second = api.create(session("second", "home", ports=GAME_PORT))
    bounded = api.create(session("bounded", "home", ports=GAME_PORT, maxLatencyMs=10))
    assert wait_for_phase(api, second)["node"] == "far"
    wait_for_reason(api, bounded, "1 short of host ports")
    assert api.get("GameSession", "first")["status"] == first


def test_a_pod_and_its_node_vanish_while_the_operator_is_down(api, given, operator):
    only = node("a", "home", cpu=1, labels={"edgeplace.dev/port-range": "7000-7000"})
    given(only)
    lost = api.create(session("lost", "home", ports=GAME_PORT))
    wait_for_phase(api, lost)
    assert operator.terminate() == 0
    remove_node(api, "a")
    operator.start()
    status = wait_for_phase(api, lost, "Failed")
    assert not (status.get("address") or status.get("ports"))

    given(only)
    following = api.create(session("following", "home", ports=GAME_PORT))
    assert wait_for_phase(api, following)["ports"][0]["port"] == 7000
    assert pods_of(api, lost) == []


def test_it_catches_up_after_the_server_has_closed_every_watch(plane, api, given, operator):
    given(node("a", "home", cpu=1))
    lost = api.create(session("lost", "home"))
    name = wait_for_phase(api, lost)["podName"]
    operator.pause()
    plane.restart_api_server()
    api.delete("Pod", name, gracePeriodSeconds=0)
    following = api.create(session("following", "home"))
    operator.resume()
    wait_for_phase(api, lost, "Failed")
    wait_for_phase(api, following)
