"""The echo port and its client, over real sockets on loopback."""

import asyncio
import random
import re
import socket
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgeplace_operator.probe import packet
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.limiter import SourceLimiter
from edgeplace_operator.probe.path import Path as SitePath
from edgeplace_operator.probe.pinger import Pinger
from edgeplace_operator.probe.responder import Responder
from edgeplace_operator.probe.sharing import Peer
from edgeplace_operator.probe.waiting import seconds_waited
from tests.probe.loopback import PATIENCE, station, until

TOKEN = bytes(range(16))
REQUEST = bytes.fromhex("45444750 01 00 0000") + TOKEN  # As docs/measuring.md has it.
REPLY = bytes.fromhex("45444750 01 01 0000") + TOKEN


@pytest.fixture
async def probe(request):
    limiter = SourceLimiter(getattr(request, "param", 10_000))
    with closing(Responder(Endpoint("127.0.0.1", 0), limiter)) as responder:
        yield Endpoint("127.0.0.1", responder.port)


async def test_the_documented_request_gets_the_documented_reply(probe):
    async with station() as client:
        client.transport.sendto(REQUEST, probe)
        assert await client.next() == (REPLY, probe)


async def test_the_documented_client_measures_a_probe(probe):
    page = Path(__file__).parents[2].joinpath("docs", "measuring.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    client = {}
    exec(code, client)
    assert len(code.splitlines()) <= 20
    assert await asyncio.to_thread(client["round_trip_ms"], *probe) > 0


STALL = 0.3


@pytest.mark.parametrize("start", [b"WAIT", b"wait"])
async def test_a_reply_tells_how_long_the_request_waited_only_if_asked(probe, start):
    token = start + TOKEN[4:]
    async with station() as client:

        async def wait_in_reply():
            client.transport.sendto(REQUEST[:8] + token, probe)
            time.sleep(STALL)
            reply, _ = await client.next()
            assert (reply[:6], reply[8:]) == (REPLY[:6], token)
            return int.from_bytes(reply[6:8]) / 10_000

        # The kernel starts to note arrivals a moment after it is asked to.
        waited = max([await wait_in_reply() for _ in range(3)])
    assert waited >= STALL - 0.001 if start == b"WAIT" else waited == 0


def test_a_wait_too_long_for_the_packet_is_cut_and_measures_nothing():
    reply = packet.reply_to(REQUEST[:8] + b"WAIT" + TOKEN[4:], waited=60)
    assert reply[6:8] == b"\xff\xff" and packet.parse_reply(reply) is None


async def test_a_stall_of_the_probe_that_answers_is_no_part_of_a_round_trip(probe):
    async def stalled():
        asyncio.get_running_loop().call_soon(time.sleep, STALL)
        return await pinger.echo(probe)

    with closing(Pinger(PATIENCE)) as pinger:
        assert 0 < min([await stalled() for _ in range(4)]) < 1000 * STALL / 2


async def test_a_stall_of_the_probe_that_asks_is_neither_distance_nor_loss():
    def notes_arrivals():  # The kernel starts a moment after it is first asked to.
        target.sendto(b"", where)
        time.sleep(0.05)
        target.recv(1)
        return seconds_waited(target.fileno()) > 0.04

    timeout, late = 2, []
    with socket.socket(type=socket.SOCK_DGRAM) as target, closing(Pinger(timeout)) as pinger:
        target.bind(("127.0.0.1", 0))
        target.settimeout(PATIENCE)
        where = Endpoint(*target.getsockname())
        await until(notes_arrivals)
        echoes = asyncio.gather(*(pinger.echo(where, late.append) for _ in range(9)))
        for request, sender in [await asyncio.to_thread(target.recvfrom, 64) for _ in range(9)]:
            target.sendto(packet.reply_to(request), sender)
        time.sleep(timeout)
        in_time = list(filter(None, await echoes))
        await until(lambda: len(in_time + late) == 9)
    assert max(in_time + late) < 1000 * timeout


async def test_a_reply_that_only_waited_at_the_probe_is_no_loss():
    path, timeout = SitePath("far"), 1
    with closing(Pinger(timeout)) as pinger:
        async with station() as target:
            path.update([Peer("probe-far", "far", target.endpoint, 0)], 0)
            measuring = asyncio.create_task(path.measure(pinger, timeout, lambda site: None))
            requests = [(*await target.next(), time.monotonic()) for _ in range(4)]
            measuring.cancel()
            assert path.window.losses_in_a_row >= 3
            for request, sender, at in requests:
                target.transport.sendto(packet.reply_to(request, time.monotonic() - at), sender)
            await until(path.window.figures)
    assert path.window.figures().loss_ratio == 0


async def test_a_reply_that_is_late_for_its_distance_stays_lost():
    late = []
    with closing(Pinger(0.05)) as pinger:
        async with station() as target:
            assert await pinger.echo(target.endpoint, late.append) is None
            request, _ = await target.next()
            pinger.datagram_received(packet.reply_to(request), target.endpoint)
            await asyncio.sleep(0)
    assert not late


async def test_a_wait_longer_than_the_round_trip_is_not_believed():
    with closing(Pinger(PATIENCE)) as pinger:
        async with station() as target:
            echo = asyncio.create_task(pinger.echo(target.endpoint))
            request, sender = await target.next()
            target.transport.sendto(packet.reply_to(request, waited=6), sender)
            assert await echo > 0


async def test_nothing_but_a_whole_request_is_answered(probe):
    rng = random.Random(1)
    malformed = [REPLY, REQUEST + b"\0", REQUEST * 50, *(REQUEST[:size] for size in range(1, 24))]
    malformed += [REQUEST[:at] + b"\x07" + REQUEST[at + 1 :] for at in range(8)]
    malformed += [rng.randbytes(rng.choice([1, 24, 1400])) for _ in range(100)]
    async with station() as client:
        for datagram in malformed:
            token = rng.randbytes(16)
            client.transport.sendto(datagram, probe)
            client.transport.sendto(packet.request(token), probe)
            assert (await client.next())[0] == REPLY[:8] + token


@given(st.sampled_from([b"", b"EDGP", REQUEST[:8], REPLY[:8]]), st.binary(min_size=14, max_size=24))
def test_a_reply_is_no_larger_than_its_request_and_is_never_answered(start, rest):
    datagram = start + rest
    reply = packet.reply_to(datagram)
    assert (reply is not None) == (len(datagram) == 24 and datagram[:8] == REQUEST[:8])
    if reply:
        assert len(reply) == len(datagram)
        assert packet.reply_to(reply) is None
        assert packet.parse_reply(datagram) is None


@pytest.mark.parametrize("probe", [0.01], indirect=True)
async def test_a_source_over_its_limit_is_ignored_and_others_are_not(probe):
    async with station() as greedy, station(host="127.0.0.2") as modest:
        for _ in range(20):
            greedy.transport.sendto(REQUEST, probe)
        modest.transport.sendto(REQUEST, probe)
        await greedy.next()
        await modest.next()
        assert greedy.received.empty()


def test_the_limit_is_a_rate_with_a_short_burst():
    limiter = SourceLimiter(per_second=10)
    allowed = sum(limiter.allows("192.0.2.1", tick / 1000) for tick in range(10_000))
    assert allowed == pytest.approx(10 * 10 + 20, abs=1)


@pytest.mark.parametrize(
    ("first", "second"), [("2001:db8::1", "2001:db8::ffff"), ("192.0.2.1", "::ffff:192.0.2.1")]
)
def test_one_subscriber_has_one_allowance(first, second):
    limiter = SourceLimiter(per_second=0.01)
    assert limiter.allows(first, 0)
    assert not limiter.allows(second, 0)


def test_many_sources_take_no_memory_and_reset_no_limit():
    limiter = SourceLimiter(per_second=0.01)
    limiter.allows("192.0.2.1", 0)
    tracemalloc.start()
    for number in range(20_000):
        limiter.allows(f"10.0.{number >> 8}.{number & 255}", 0)
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 50_000
    assert not limiter.allows("192.0.2.1", 0)


async def test_a_forged_or_repeated_reply_cannot_lower_a_measurement():
    with closing(Pinger(PATIENCE)) as pinger:
        async with station(delay=0) as target, station() as stranger:
            await pinger.echo(target.endpoint)
            earlier, _ = await target.next()
            target.delay = 0.2
            echo = asyncio.create_task(pinger.echo(target.endpoint))
            request, sender = await target.next()
            stranger.transport.sendto(packet.reply_to(request), sender)
            for forged in (packet.reply_to(earlier), REPLY, request, b"\0"):
                target.transport.sendto(forged, sender)
            assert await echo >= 199


async def test_no_damaged_reply_is_taken_for_the_real_one():
    rng = random.Random(2)
    with closing(Pinger(PATIENCE)) as pinger:
        async with station() as target:
            echo = asyncio.create_task(pinger.echo(target.endpoint))
            request, sender = await target.next()
            reply = packet.reply_to(request)
            but_the_wait = [*range(8 * 16), *range(8 * 18, 8 * 24)]
            flipped = [(int.from_bytes(reply) ^ 1 << bit).to_bytes(24) for bit in but_the_wait]
            resized = [reply[:size] for size in range(24)] + [reply + b"\0", reply * 2]
            noise = [rng.randbytes(rng.randrange(1500)) for _ in range(200)]
            for datagram in flipped + resized + noise:
                pinger.datagram_received(datagram, target.endpoint)
            await asyncio.wait([echo], timeout=0.01)
            assert not echo.done()
            target.transport.sendto(reply, sender)
            assert await echo > 0


async def test_a_late_reply_counts_for_no_later_echo():
    with closing(Pinger(0.05)) as pinger:
        async with station() as target:
            assert await pinger.echo(target.endpoint) is None
            late, sender = await target.next()
            echo = asyncio.create_task(pinger.echo(target.endpoint))
            await target.next()
            target.transport.sendto(packet.reply_to(late), sender)
            assert await echo is None


@pytest.mark.parametrize("text", ["edge.example.com:9770", "192.0.2.1:1", "[2001:db8::1]:65535"])
def test_an_endpoint_is_written_as_it_is_read(text):
    assert str(Endpoint.parse(text)) == text


@pytest.mark.parametrize("host", ["0.0.0.0", "224.0.0.1", "ff02::1", "::ffff:224.0.0.1"])
async def test_only_one_host_can_be_a_target(host):
    with pytest.raises(OSError, match="not the address of one host"):
        await Endpoint(host, 9770).resolve()
