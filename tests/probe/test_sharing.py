import asyncio
from collections import Counter
from contextlib import asynccontextmanager, closing

from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.path import Path
from edgeplace_operator.probe.pinger import Pinger
from edgeplace_operator.probe.sharing import Peer, share_of
from tests.probe.loopback import station, until


def fleet(sites, nodes):
    return [
        Peer(f"probe-{site}-{node}", f"s{site}", Endpoint("127.0.0.1", 1), measured_at=100)
        for site in range(sites)
        for node in range(nodes)
    ]


def measurers(working, listed):
    return Counter((own.site, site) for own in working for site in share_of(own, listed, 50))


def test_each_pair_has_three_measurers_however_many_nodes_there_are():
    for nodes, each in [(1, 1), (3, 3), (20, 3)]:
        peers = fleet(5, nodes)
        pairs = measurers(peers, peers)
        assert len(pairs) == 5 * 4
        assert set(pairs.values()) == {each}


def test_the_others_take_over_from_a_stale_probe_and_keep_their_own_share():
    dead, *alive = fleet(8, 5)
    listed = [dead._replace(measured_at=0), *alive]
    assert set(measurers(alive, listed).values()) == {3}
    for own in alive:
        share = share_of(own, listed, 50)
        assert share.keys() >= share_of(own, [dead, *alive], 50).keys()
        assert all(peer.report != dead.report for asked in share.values() for peer in asked)


def test_the_measurers_of_a_pair_start_with_different_probes():
    peers = fleet(2, 6)
    shares = [share_of(own, peers, 50) for own in peers[:6]]
    assert len({share["s1"][0] for share in shares if share}) == 3


@asynccontextmanager
async def measured(*endpoints):
    path, silent = Path("there"), []
    path.update([Peer("probe", "there", endpoint, 100) for endpoint in endpoints], 50)
    with closing(Pinger(0.05)) as pinger:
        task = asyncio.create_task(path.measure(pinger, 0.01, silent.append))
        try:
            yield path, silent
        finally:
            task.cancel()


async def test_a_dead_probe_and_an_unusable_address_do_not_silence_a_site():
    async with (
        station() as dead,
        station(delay=0.005) as alive,
        measured(dead.endpoint, Endpoint("127.0.0.1", 0), alive.endpoint) as (path, silent),
    ):
        await until(lambda: path.window.figures() and path.window.figures().loss_ratio == 0)
        assert path.window.figures().rtt_ms >= 4
        assert not dead.received.empty()
        assert not silent


async def test_silence_asks_for_a_look_at_the_reports():
    async with station() as dead, measured(dead.endpoint) as (path, silent):
        await until(lambda: silent)
        assert silent[0] == "there"
        assert path.window.figures() is None
