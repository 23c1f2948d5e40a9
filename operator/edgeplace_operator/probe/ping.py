"""A client's round trip to every site, all at once."""

import asyncio
import random
from contextlib import closing, suppress
from statistics import median

from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.pinger import Pinger
from edgeplace_operator.probe.targets import Targets

_SECONDS_BETWEEN_ECHOES = 0.1


async def ping_sites(targets: Targets, count: int, timeout: float) -> dict[str, float]:
    """The median in milliseconds for each site that answered, nearest first."""
    with closing(Pinger(timeout)) as pinger:
        rtts = await asyncio.gather(*(_ping(pinger, site, count) for site in targets.values()))
    answered = [(rtt, site) for site, rtt in zip(targets, rtts, strict=True) if rtt is not None]
    return {site: rtt for rtt, site in sorted(answered)}


async def _ping(pinger: Pinger, endpoints: list[Endpoint], count: int) -> float | None:
    """Asks all of a site's probes until one answers, and then that one alone."""
    replies: dict[Endpoint, list[float]] = {}

    async def echo(address: Endpoint) -> None:
        if (rtt_ms := await pinger.echo(address)) is not None:
            replies.setdefault(address, []).append(rtt_ms)

    async def ask(endpoint: Endpoint) -> None:
        with suppress(OSError):  # A name that does not resolve is a probe that does not answer.
            address = await endpoint.resolve()
            # One burst to all sites would queue on a thin uplink, and measure that queue.
            await asyncio.sleep(random.uniform(0, _SECONDS_BETWEEN_ECHOES))
            async with asyncio.TaskGroup() as echoes:
                for _ in range(count):
                    if next(iter(replies), address) == address:
                        echoes.create_task(echo(address))
                        await asyncio.sleep(_SECONDS_BETWEEN_ECHOES)

    await asyncio.gather(*map(ask, dict.fromkeys(endpoints)))
    return median(next(iter(replies.values()))) if replies else None
