"""Two replicas and a Lease: one writer at a time, and nothing booked twice."""

import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from sandbox.chart import NAMESPACE
from tests.cluster.builders import (
    GAME_PORT,
    near_and_far,
    network,
    node,
    session,
    wait_for,
    wait_for_phase,
)


def leads(operator):
    return operator.metrics()["edgeplace_leader"] == 1


def writes(operator):
    """But for those to the Lease, which are PUTs."""
    sent = (series for series in operator.metrics().items() if "api_requests" in series[0])
    return sum(n for name, n in sent if not ('"GET"' in name or '"PUT"' in name))


def phases(api):
    return Counter(match.get("status", {}).get("phase") for match in api.list("GameSession"))


def matches(first, last):
    return [session(f"match-{n}", "home", ports=GAME_PORT) for n in range(first, last)]


def test_the_leader_is_paused_past_its_lease_and_the_next_is_killed(api, given, start_operator):
    given(network(("home", "edge", 5)), *(node(f"node-{n}", "edge", cpu=10) for n in range(6)))
    first = start_operator("--lease-duration=3", leader_elect=True)
    second = start_operator("--lease-duration=3", leader_elect=True)
    wait_for(lambda: leads(first) != leads(second), "one leader")
    first, second = (first, second) if leads(first) else (second, first)
    assert writes(second) == 0

    # When it wakes, these arrive at a replica that last knew itself as the leader.
    written = writes(first)
    first.pause()
    api.create_all(matches(0, 10))
    wait_for(lambda: phases(api) == {"Running": 10}, "the standby to take over")
    first.resume()
    wait_for(lambda: "no longer leading" in first.log() and not leads(first), "it to stand down")
    assert writes(first) == written

    with ThreadPoolExecutor() as pool:
        burst = pool.submit(api.create_all, matches(10, 70))
        wait_for(lambda: len(api.list("Pod")) > 10, "the burst to begin")
        second.kill()
        burst.result()
    wait_for(
        lambda: phases(api) == {"Running": 60, "Pending": 10}, lambda: f"{phases(api)} to fill"
    )
    assert len(api.list("Pod")) == 60 and leads(first)


def test_a_lease_that_is_given_up_is_taken_at_once_and_a_shutdown_gives_it_up(
    plane, api, given, start_operator
):
    held = {"holderIdentity": "another", "leaseDurationSeconds": 3600}
    metadata = {"name": "edgeplace", "namespace": plane.namespace(NAMESPACE)}
    lease = {"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": metadata}
    *_, match = given(*near_and_far(), lease | {"spec": held}, session("match", "home"))
    replica = start_operator(leader_elect=True)
    assert replica.is_ready() and not leads(replica) and writes(replica) == 0
    assert not any("edgeplace_site" in series for series in replica.metrics())
    api.patch("Lease", "edgeplace", {"spec": {"holderIdentity": ""}}, NAMESPACE)
    wait_for_phase(api, match)
    assert replica.terminate() == 0
    assert not api.get("Lease", "edgeplace", NAMESPACE)["spec"].get("holderIdentity")


def test_a_leader_that_cannot_renew_stops_writing_before_its_lease_ends(
    plane, api, given, start_operator
):
    given(network(("home", "edge", 5)), node("large", "edge", cpu=1000, pods=1000))
    leader = start_operator(leader_elect=True, values={"leaseDurationSeconds": 3})
    wait_for(lambda: leads(leader), "a leader")
    # It loses the right to its Lease, and keeps every other.
    binding = api.get("RoleBinding", f"{leader.account}-lease", NAMESPACE)
    api.delete("RoleBinding", binding["metadata"]["name"], NAMESPACE)
    created = []

    def lease_end():
        lease = api.get("Lease", leader.account, NAMESPACE)["spec"]
        return moment(lease["renewTime"]) + lease["leaseDurationSeconds"]

    def keep_it_busy():
        created.append(api.create(session(f"match-{len(created)}", "home")))
        return time.time() > lease_end() + 0.5

    wait_for(keep_it_busy, "the Lease to end")
    assert not leads(leader) and phases(api)[None] > 0
    assert last_write(plane, leader.account) < lease_end()

    api.create(
        binding | {"metadata": {key: binding["metadata"][key] for key in ("name", "namespace")}}
    )
    wait_for(lambda: phases(api) == {"Running": len(created)}, "it to lead again")


def moment(text):
    return datetime.fromisoformat(text).timestamp()


def last_write(plane, account):
    *lines, _unfinished = (plane.directory / "audit.log").read_text().split("\n")
    events = [json.loads(line) for line in lines if f':{account}"' in line]
    others = (event for event in events if event["objectRef"]["resource"] != "leases")
    return max(moment(event["requestReceivedTimestamp"]) for event in others)
