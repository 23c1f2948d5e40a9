"""Real probes in network namespaces, over links that really delay and lose packets."""

import socket
from types import SimpleNamespace

import pytest

from sandbox.echoes import REPLY, REQUEST
from sandbox.waiting import PATIENCE
from tests.cluster import namespaces
from tests.cluster.builders import (
    network,
    node,
    resource,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)

ECHO_PORT = 9770


@pytest.fixture(scope="module", autouse=True)
def _allowed():
    if obstacle := namespaces.obstacle():
        pytest.skip(obstacle)


@pytest.fixture
def internet(plane):
    with namespaces.Internet(plane) as internet:
        yield internet


@pytest.fixture
def start_site(api, internet, start_probe):
    """One node, named as its site is, and its probe."""

    def start(name, **spec):
        place = internet.site()
        api.create(node(name, name, address=place.address, **spec))
        return SimpleNamespace(name=name, place=place, probe=start_probe(name, enter=place.enter))

    return start


def wait_for_agreement_with_ping(source, target, at_least):
    """A busy machine delays both, but not at the same moments. So they get several tries."""
    seen = []

    def agree():
        reported = source.probe.wait_for_target(target.name)["rttMs"]
        seen.append((reported, source.place.ping(target.place)))
        return min(seen[-1]) >= at_least and reported == pytest.approx(seen[-1][1], 0.1, 2)

    wait_for(agree, lambda: f"the report to agree with ping, unlike {seen}")
    print(f"{source.name} to {target.name}: (reported, ping) = {seen[-1]}")


def test_placement_follows_a_link_that_is_slowed_and_cut_and_a_probe_that_stops(
    api, internet, start_site, start_operator
):
    api.create(network(("home", "near", 8), ("home", "far", 45), staleAfterSeconds=8))
    home, near, far = start_site("home", unschedulable=True), start_site("near"), start_site("far")
    link = internet.link(home.place, near.place, rtt_ms=10)
    internet.link(home.place, far.place, rtt_ms=40)
    internet.link(near.place, far.place, rtt_ms=24)
    start_operator("--move-hold=0.5", "--move-cooldown=0", "--drain-time=0")

    def play(name, **spec):
        status = wait_for_phase(api, api.create(session(name, "home", cpu="100m", **spec)))
        return status["site"], status["latency"]["source"]

    def wait_for_renderer_at(site):
        def is_there(status):
            return [(r["site"], r["ready"]) for r in status["replicas"]] == [(site, True)]

        wait_for_status(api, renderer, is_there)

    for source, target, rtt_ms in [(home, near, 10), (home, far, 40), (far, near, 24)]:
        wait_for_agreement_with_ping(source, target, at_least=0.9 * rtt_ms)
    demand = [{"name": "players", "site": "home", "load": 10}]
    renderer = api.create(
        resource("Renderer", "r", demand=demand, replicaCost=1, template=template())
    )
    wait_for_renderer_at("near")
    assert play("first") == ("near", "Measured")

    link.delay(rtt_ms=120)
    wait_for_agreement_with_ping(home, near, at_least=110)
    wait_for_renderer_at("far")
    assert play("second") == ("far", "Measured")
    assert api.get("GameSession", "first")["status"]["site"] == "near"

    # Neither the declared link nor the way through `far` stands in for a pair that is cut.
    link.cut()
    home.probe.wait_for_target("near", lambda target: target["lossRatio"] == 1)
    near.probe.wait_for_target("home", lambda target: target["lossRatio"] == 1)
    only_near = template(cpu="100m", nodeSelector={"edgeplace.dev/site": "near"})
    wait_for_reason(api, api.create(session("third", "home", template=only_near)), "unreachable")

    # A probe that stops says nothing of the path, so its site must not become unreachable.
    far.probe.process.terminate()

    def is_unmeasured():
        target = home.probe.targets().get("far")
        assert target is None or target["lossRatio"] < 1
        return target is None

    wait_for(is_unmeasured, "the last figure for the silent site to be withdrawn")
    wait_for_status(api, renderer, lambda status: status["latencySource"] == "Declared")
    assert play("fourth") == ("far", "Declared")


def test_a_reply_comes_from_the_address_asked_and_a_broadcast_gets_none(internet, start_site):
    server, home = start_site("server"), internet.site()
    link = internet.link(home, server.place, rtt_ms=2)
    wait_for(server.probe.report, "the probe to start")
    with home.socket(socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        client.sendto(REQUEST + b"0" * 16, (link.broadcast, ECHO_PORT))
        for token, address in [(b"1", server.place.address), (b"2", link.addresses[1])]:
            client.sendto(REQUEST + token * 16, (address, ECHO_PORT))
            assert client.recvfrom(100) == (REPLY + token * 16, (address, ECHO_PORT))
    with server.place.socket(socket.SOCK_STREAM) as scraper:
        scraper.connect(("127.0.0.1", server.probe.metrics_port))
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert 'dropped_packets_total{reason="unsendable"} 1.0' in scraper.makefile().read()
