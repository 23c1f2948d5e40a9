"""What comes and goes leaves nothing behind in the operator."""

import os
import re
import signal
import sys

from sandbox.cleaning import clean, delete_all
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from tests.cluster.builders import GAME_PORT, network, node, session, wait_for

# Resident memory is too coarse: Python keeps its arenas. So live blocks are counted.
COUNTING = """
import gc, signal, sys
from edgeplace_operator.cli import main
from edgeplace_operator.kube import event_store
from edgeplace_operator.metrics import operator

operator._PRECISE_FOR = 0  # Otherwise it keeps the last 20 s of arrivals.
event_store._SWEEP_SECONDS = 10  # The names of deleted objects are kept until a sweep.

def count(*_):
    gc.collect()
    print(f"{sys.getallocatedblocks()} blocks", flush=True)

signal.signal(signal.SIGUSR1, count)
main()
"""


def blocks(operator):
    def counts():
        return re.findall(r"(\d+) blocks\n", operator.log())

    before = len(counts())
    os.kill(operator.process.pid, signal.SIGUSR1)
    operator.is_ready()  # Wakes its event loop.
    return int(wait_for(lambda: counts()[before:], "a count")[0])


def come_and_go(api, operator, name, nodes):
    """Ten matches for each node, which has a site of its own. One in ten finds no room."""
    sites = [f"{name}-{n}" for n in range(nodes)]
    api.create(network(*(("home", site, 5) for site in sites)))
    api.create_all(node(site, site, cpu=9) for site in sites)
    api.create_all(session(f"{name}-{n}", "home", ports=GAME_PORT) for n in range(10 * nodes))

    wait_for_sessions(operator, Running=9 * nodes, Pending=nodes)
    for kind in ("GameSession", "Pod", "Node"):  # Waiting ones first, or they would be placed.
        delete_all(api, kind, "default")
    clean(api)
    wait_for_sessions(operator, Running=0, Pending=0)


def wait_for_sessions(operator, **phases):
    def counted():
        metrics = operator.metrics()
        return {phase: metrics[f'edgeplace_game_sessions{{phase="{phase}"}}'] for phase in phases}

    wait_for(lambda: counted() == phases, lambda: f"{phases}, not {counted()}")


def series(operator):
    """Those that count requests come with the first answer of each status."""
    return {name for name in operator.metrics() if "api_requests" not in name}


def test_series_and_memory_return_after_1000_sessions_and_100_nodes(plane, api):
    operator = Operator(plane)
    operator.program = [sys.executable, "-c", COUNTING]
    with Kubelets(api), operator:
        come_and_go(api, operator, "warm-up", 10)
        names, before = series(operator), blocks(operator)
        come_and_go(api, operator, "crowd", 100)
        come_and_go(api, operator, "after", 1)
        wait_for(lambda: series(operator) == names, lambda: f"{series(operator) ^ names} to go")
        # Small caches fill up meanwhile. A key that is left behind takes at least three blocks.
        wait_for(
            lambda: blocks(operator) < before + 2 * 1000,
            lambda: f"{blocks(operator) - before} blocks to be freed",
        )
        print(f"{before} blocks before, {blocks(operator)} after")
