"""One run: two replicas behind the proxy, churn and faults, and then the verdict."""

import re
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from sandbox.chaos.auditor import Auditor
from sandbox.chaos.churn import Churn
from sandbox.chaos.facts import called, is_open, status_of
from sandbox.chaos.faults import LEASE_SECONDS, Faults
from sandbox.chaos.verdict import complaints
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.journal import Journal
from sandbox.kubelets import RUN_SECONDS, Kubelets
from sandbox.launcher import Operator
from sandbox.proxy import Proxy
from sandbox.waiting import wait_for

GRACE = 30.0
"""Seconds: a stalled watch, a restart of the API server and a takeover can follow each other."""

_BETWEEN_FAULTS = 0.3
_BETWEEN_CHANGES = 0.12
_SETTLING = 120.0
_OURS = "/edgeplace_operator/"
_FLAGS = (
    f"--lease-duration={LEASE_SECONDS}",
    *("--move-hold=1", "--move-cooldown=2", "--drain-time=0.5", "--time-limit=1"),
)


@dataclass
class Result:
    faults: dict[str, int] = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)
    violations: list[str] = field(default_factory=list)
    settled_after: float = 0
    """Seconds from the last fault until all was placed and true."""
    logs: list[str] = field(default_factory=list)
    changes: list[tuple[str, str, Body | None]] = field(default_factory=list)
    """The time, the object and what it became."""


def run(plane: ControlPlane, seed: int, count: int, program: Sequence[str] = ()) -> Result:
    """At least `count` faults, and each kind, unless a promise is broken first.

    The plane must be empty and have a `journal`. `program` replaces the operator's command.
    """
    auditor, result = Auditor(GRACE), Result()

    def record(kind: str, before: Body | None, after: Body | None, at: int) -> None:
        result.changes.append((datetime.now(UTC).isoformat(), called(after or before or {}), after))
        auditor(kind, before, after, at)

    with ExitStack() as stack:
        journal = stack.enter_context(Journal(plane, record))
        proxy = stack.enter_context(Proxy(plane))
        replicas = [Operator(plane, *_FLAGS, leader_elect=True, server=proxy.url) for _ in "ab"]
        for replica in replicas:
            replica.program = [*program] or replica.program
            replica.start(wait=False)
            stack.callback(replica.kill)
        stack.enter_context(Kubelets(plane.api, start_delay=0.2, stop_delay=0.2))
        stack.enter_context(plane.scheduler())
        churn = Churn(plane.api, auditor, seed)
        churn.begin()
        replicas[0].wait_until_ready()

        def violations() -> list[str]:
            journal.check()
            return auditor.violations() + [m for r in replicas for m in _mishaps(r)]

        faults = Faults(plane, proxy, replicas, churn, auditor, seed)
        with _churning(churn), _ending(faults):
            deck = faults.deal()
            while not violations() and (faults.struck.total() < count or faults.missing()):
                (next(deck) if faults.struck.total() < count else faults.missing()[0])()
                time.sleep(_BETWEEN_FAULTS)
        started = time.monotonic()
        # Its garbage collector misses an owner that was replaced while its watch was down.
        plane.restart_controller_manager()
        if not violations():
            churn.wind_down()
            result.violations = _settle(auditor)
            result.settled_after = time.monotonic() - started
            if not result.violations:
                churn.fill()
                result.violations = _settle(auditor)
        result.violations += violations()
        result.faults = {kind: faults.struck[kind] for kind in faults.kinds}
        result.tally, result.logs = auditor.tally, [replica.log() for replica in replicas]
    return result


@contextmanager
def _churning(churn: Churn) -> Iterator[None]:
    stopped = threading.Event()

    def go_on() -> None:
        while not stopped.wait(_BETWEEN_CHANGES):
            churn.step()

    with ThreadPoolExecutor(1) as pool:
        churning = pool.submit(go_on)
        try:
            yield
        finally:
            stopped.set()
        churning.result()


@contextmanager
def _ending(faults: Faults) -> Iterator[None]:
    try:
        yield
    finally:
        faults.end()


def _mishaps(replica: Operator) -> list[str]:
    if replica.process.exit_code is not None:
        return [f"a replica ended by itself:\n{replica.process.tail()}"]
    # uvloop logs one of its own for some connections that break.
    failures = re.findall(r"Traceback.*\n(?: .*\n)+.*", replica.process.output())
    return [f"a replica logged an exception:\n{text}" for text in failures if _OURS in text]


def _settle(auditor: Auditor) -> list[str]:
    """What is still wrong when patience ends. All must be well for a second on end."""
    wrong: list[str] = []
    wrong_at = time.monotonic()

    def is_settled() -> bool:
        nonlocal wrong, wrong_at
        with auditor.lock:
            if found := _unrest(auditor) or complaints(auditor.facts):
                wrong, wrong_at = found, time.monotonic()
        return time.monotonic() > wrong_at + 1

    with suppress(TimeoutError):
        wait_for(is_settled, timeout=_SETTLING)
        return []
    return wrong


def _unrest(auditor: Auditor) -> list[str]:
    """What is about to change by itself."""
    nodes, pods = auditor.facts.of["Node"], auditor.facts.of["Pod"]
    return [f"Node {name} is not back" for name, node in nodes.items() if not is_open(node)] + [
        f"Pod {name} has not ended"
        for name, pod in pods.items()
        if RUN_SECONDS in pod["metadata"].get("annotations", {})
        and status_of(pod)["phase"] == "Running"
    ]
