"""The operator behind the fault proxy, one fault at a time."""

import math

import pytest

from sandbox.launcher import Operator
from sandbox.proxy import Proxy, Trap
from tests.cluster.builders import (
    GAME_PORT,
    network,
    node,
    pod,
    pods_of,
    session,
    wait_for,
    wait_for_phase,
    wait_for_reason,
)


@pytest.fixture(scope="module")
def _proxied(control_plane):
    """It starts while the server refuses even its discovery documents."""
    with Proxy(control_plane) as proxy:
        proxy.set(Trap("GET /apis$", 503))
        with Operator(control_plane, server=proxy.url) as proxy.operator:
            yield proxy


@pytest.fixture
def proxy(plane, _proxied, kubelets, given):
    ports = {"edgeplace.dev/port-range": "7000-7000"}
    given(network(), node("only", "home", cpu=1, labels=ports))
    yield _proxied
    _proxied.clear()


@pytest.mark.parametrize("trouble", [(math.inf, "resume"), (1, "expire")], ids=["stall", "410"])
def test_a_pod_that_goes_unseen_gives_its_room_back(plane, api, proxy, trouble):
    first = api.create(session("first", "home", ports=GAME_PORT))
    running = wait_for_phase(api, first)
    second = api.create(session("second", "home", ports=GAME_PORT))
    wait_for_reason(api, second)
    wait_for(lambda: proxy.disturb("pods", *trouble), "a watch")
    api.delete("Pod", running["podName"], gracePeriodSeconds=0)
    plane.compact()
    assert wait_for_phase(api, second)["ports"] == running["ports"]
    assert "address" not in wait_for_phase(api, first, "Failed")


def test_lost_replies_make_no_second_pod(api, proxy):
    traps = [Trap(f"/{end}$", 0, carried_out=True) for end in ("default/pods", "binding", "status")]
    for trap in traps:
        proxy.set(trap)
    match = api.create(session("match", "home"))
    wait_for_phase(api, match)
    assert len(pods_of(api, match)) == 1 and not any(trap.times for trap in traps)


def test_room_stays_taken_until_the_fate_of_a_binding_is_known(api, proxy):
    """The reply is lost, the watch lags, and the pod cannot be read for a while."""
    refusals = Trap("GET .*/pods/first$", 500, times=8)
    proxy.set(refusals)
    proxy.set(Trap("POST .*/first/binding$", 504, times=math.inf))
    api.create(pod("first", schedulerName="edgeplace"))
    wait_for(lambda: refusals.times < 8, "the binding to fail")
    wait_for(lambda: proxy.disturb("pods", 3), "a watch")
    binding = {"metadata": {"name": "first"}, "target": {"name": "only"}}
    api.request("POST", f"{api.path('Pod', 'first', 'default')}/binding", binding)
    second = api.create(session("second", "home"))
    wait_for(lambda: not refusals.times, "the pod to be readable")
    wait_for_reason(api, second)
    assert not pods_of(api, second)


def test_a_session_that_is_deleted_unseen_is_forgotten(plane, api, proxy):
    """It would otherwise get the room that comes free."""
    api.create(pod("other", "only"))
    gone = api.create(session("gone", "home"))
    wait_for_reason(api, gone)
    wait_for(lambda: proxy.disturb("gamesessions", 1, "expire"), "a watch")
    api.delete("GameSession", "gone")
    plane.compact()
    later = api.create(session("later", "home"))
    wait_for_reason(api, later)
    wait_for(
        lambda: (
            'game_sessions{phase="Pending"} 1.0' in proxy.operator.get("/metrics").data.decode()
        ),
        "a sweep",
    )
    api.delete("Pod", "other", gracePeriodSeconds=0)
    wait_for_phase(api, later)
    stored = api.get("GameSession", "later")["metadata"]
    assert not pods_of(api, gone) and not stored.keys() & {"annotations", "finalizers"}


@pytest.mark.parametrize("status", [401, 404, 500])
def test_kopf_goes_on_after_any_error_on_its_watch(api, proxy, status):
    trap = Trap("GET .*/v1alpha1/gamesessions$", status, times=3)
    proxy.set(trap)
    wait_for(lambda: proxy.disturb("gamesessions", 0, "drop"), "a watch")
    wait_for(lambda: not trap.times, "the errors")
    wait_for_phase(api, api.create(session("match", "home")))


def test_no_watcher_outlives_a_restart_of_kopf(api, proxy):
    """One that did would find its HTTP session closed, and say so."""
    before = len(proxy.operator.log())
    proxy.set(trap := Trap("GET .*/v1alpha1/gamesessions$", 404))
    wait_for(lambda: proxy.disturb("gamesessions", 0, "drop"), "a watch")
    wait_for(lambda: not trap.times, "the error")
    wait_for_phase(api, api.create(session("match", "home")))
    log = proxy.operator.log()[before:]
    assert "restarting the watches" in log and "TCP closed" not in log


@pytest.mark.parametrize("held", ["first", "later"])
def test_a_status_that_arrives_late_takes_no_match_back_a_phase(api, proxy, kubelets, held):
    def hold_the_next():
        proxy.set(trap := Trap("PATCH .*/match/status$", 504, late=5))
        return trap

    api.create(pod("other", "only"))
    trap = hold_the_next() if held == "first" else None
    match = api.create(session("match", "home"))
    wait_for_reason(api, match)
    trap = trap or hold_the_next()
    api.delete("Pod", "other", gracePeriodSeconds=0)
    kubelets.exit(wait_for_phase(api, match)["podName"], code=0)
    wait_for_phase(api, match, "Succeeded")
    ended = api.get("GameSession", "match")
    wait_for(lambda: not trap.times and not proxy.holding, "the late write")
    assert api.get("GameSession", "match") == ended
