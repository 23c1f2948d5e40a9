"""A resource at each limit of its schema works live, with the longest names that can be stored."""

import orjson
import pytest

from sandbox.client import ApiError
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    events,
    network,
    node,
    pods_of,
    report,
    resource,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_status,
)
from tests.cluster.replicated import application, component, published, renderer, service

pytestmark = pytest.mark.usefixtures("operator")

ETCD_LIMIT = 3 * 2**19


def label(number, length=63):
    return f"n{number}".ljust(length, "x")


HOME, EDGE = label("home"), label("edge")
HOST = label("node")


def clients(count, filler="x", length=253, /, **fields):
    return [{"name": f"{n:04}".ljust(length, filler), "site": HOME} | fields for n in range(count)]


def crowded(make, field, entries):
    body = make("crowd", {}, cpu=0)
    body["spec"][field] = entries
    return body


def served(status):
    return [client for replica in status.get("replicas", ()) for client in replica["serves"]]


def is_whole(status):
    return not condition(status, "Complete")


@pytest.fixture
def edge(given):
    given(network((HOME, EDGE, 5)), node(HOST, EDGE, cpu=1000, pods=250))


def test_200_players(api, edge):
    match = api.create(session(label(0, 253), players=clients(200, "\N{VIDEO GAME}")))
    status = wait_for_phase(api, match)
    assert [player["latencyMs"] for player in status["players"]] == [5] * 200


def test_256_measured_latencies(api, edge):
    measured = {label(n): 9 for n in range(255)} | {EDGE: 7}
    match = api.create(session("match", players=[{"name": "a", "latenciesMs": measured}]))
    assert wait_for_phase(api, match)["latency"]["maxMs"] == 7


@pytest.mark.parametrize(
    ("make", "field", "amount"), [(renderer, "demand", "load"), (service, "users", "count")]
)
def test_2000_clients(api, edge, make, field, amount):
    body = api.create(crowded(make, field, clients(2000, **{amount: 1})))
    status = wait_for_status(api, body, published)
    assert is_whole(status) and len(served(status)) == 2000


def test_200_components_with_20000_traffic_entries(api, edge):
    """With names of 26 letters it would pass etcd's limit without any status."""
    names = [label(n, 20) for n in range(200)]
    traffic = [{"from": a, "to": b, "volume": 1} for a in names[:100] for b in names]
    components = [component(name, userTraffic=1) for name in names]
    body = api.create(application(label(0, 253), HOME, *components, traffic=traffic))
    status = wait_for_phase(api, body)
    assert is_whole(status) and published(status) == [HOST] * 200


def test_2000_sites(api, given):
    places = ({"latitude": n / 40, "longitude": 0} for n in range(2000))
    sites = [{"name": label(n), "location": place} for n, place in enumerate(places)]
    given(network(sites=sites), node("a", label(0)), node("b", label(1990)))
    status = wait_for_phase(api, api.create(session("match", label(1999))))
    assert (status["node"], status["latency"]["source"]) == ("b", "Estimated")


def test_2000_targets(api, given):
    measured = report("home", {label(n): 3000 - n for n in range(2000)})
    given(measured, node("a", label(0)), node("b", label(1999)))
    assert wait_for_phase(api, api.create(session("match", "home")))["latency"]["maxMs"] == 1001


def test_20000_links(api, given):
    """A ring of 2,000 sites, each linked to the next ten."""
    names = [label(n, 23) for n in range(2000)]
    links = [(names[n], names[(n + k) % 2000], 1) for n in range(2000) for k in range(1, 11)]
    given(network(*links), node("a", names[1000]), node("b", names[1900]))
    assert wait_for_phase(api, api.create(session("match", names[0])))["latency"]["maxMs"] == 10


def test_a_status_that_does_not_fit_loses_its_clients_until_it_does(plane, api, edge):
    body = api.create(crowded(renderer, "demand", clients(2000, "\N{EURO SIGN}", 200, load=1)))
    status = wait_for_status(api, body, published)
    assert condition(status, "Complete")["reason"] == "StatusTooLarge"
    assert condition(status, "Ready")["status"] == "True"
    assert "serves" not in status["replicas"][0] and status["replicas"][0]["ports"]
    wait_for(lambda: events(api, body, reason="StatusTooLarge"), "an Event")

    api.patch("Renderer", "crowd", {"spec": {"demand": clients(10, load=1)}})
    wait_for_status(api, body, lambda status: is_whole(status) and len(served(status)) == 10)
    assert len(pods_of(api, body)) == 1
    assert sum(write.name == "crowd" for write in plane.writes()) < 30


@pytest.mark.parametrize("spare", [0, 750])
def test_a_spec_that_leaves_no_room_for_a_status_still_gets_its_pod(api, edge, spare):
    def padded(name, length):
        """Only the operator's own labels and annotations do not pass to the pod."""
        source = template(metadata={"annotations": {"edgeplace.dev/padding": "x" * length}})
        return resource("GameSession", name, players=clients(1), template=source, ports=GAME_PORT)

    length = ETCD_LIMIT - len(orjson.dumps(padded("match", 0))) - 100
    while True:
        try:
            match = api.create(padded("match", length - spare))
            break
        except ApiError as error:
            assert "too large" in error.message
            length -= 50
    wait_for(lambda: events(api, match, reason="StatusTooLarge"), "an Event")
    wait_for(lambda: [p["status"]["phase"] for p in pods_of(api, match)] == ["Running"], "its pod")
    if spare:
        assert not is_whole(wait_for_phase(api, match))
