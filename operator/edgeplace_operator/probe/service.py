"""Puts a probe together: the echo port, the agent and the metrics."""

import asyncio
import signal
from contextlib import closing, suppress

from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.metrics.server import Address, serve_metrics
from edgeplace_operator.probe import metrics
from edgeplace_operator.probe.agent import Agent
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.limiter import SourceLimiter
from edgeplace_operator.probe.responder import Responder


async def serve(
    credentials: Credentials,
    *,
    node: str,
    listen: Endpoint,
    metrics_address: Address,
    interval: float,
    rate_limit: float,
) -> None:
    """Returns on SIGTERM or SIGINT. The report stays, for the probe that takes over."""
    with closing(Responder(listen, SourceLimiter(rate_limit))) as responder:
        async with Client(credentials) as client:
            agent = Agent(client, node, responder.port, interval)
            metrics.REGISTRY.register(metrics.PairCollector(agent.pairs))
            async with serve_metrics(
                metrics_address, metrics.REGISTRY, healthy=lambda: None, ready=lambda: agent.problem
            ):
                running = asyncio.create_task(agent.run())
                for stop in (signal.SIGTERM, signal.SIGINT):
                    asyncio.get_running_loop().add_signal_handler(stop, running.cancel)
                with suppress(asyncio.CancelledError):
                    await running
