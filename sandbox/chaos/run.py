"""One run: two replicas behind the proxy, churn and faults, and then the verdict."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sandbox.chaos.auditor import Auditor
from sandbox.chaos.churn import Churn
from sandbox.chaos.facts import called, is_open, status_of
from sandbox.chaos.faults import Faults
from sandbox.chaos.manifests import ends_by_itself
from sandbox.chaos.rig import Rig
from sandbox.chaos.verdict import complaints
from sandbox.client import Body
from sandbox.waiting import wait_for

GRACE = 45.0
"""Seconds: a stalled watch, a restart of the API server and a takeover can follow each other."""

_BETWEEN_CHANGES = 0.12
_WAIT_FOR_EACH_KIND = 40.0
_SETTLING = 120.0


@dataclass
class Result:
    faults: dict[str, int] = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)
    violations: list[str] = field(default_factory=list)
    settled_after: float = 0
    """Seconds from the last fault until all was placed and true."""
    dead_for: list[float] = field(default_factory=list)
    """The seconds for which each dead endpoint was published."""
    logs: list[str] = field(default_factory=list)
    changes: list[tuple[float, str, Body | None]] = field(default_factory=list)
    """The time, the object and what it became."""


def run(rig: Rig, seed: int, count: int, *, each_kind: bool = True) -> Result:
    """At least `count` faults, unless a promise is broken first. `each_kind` awaits rare ones."""
    auditor, result = Auditor(GRACE), Result()

    def record(kind: str, before: Body | None, after: Body | None, at: int) -> None:
        result.changes.append((time.time(), called(after or before or {}), after))
        auditor(kind, before, after, at)

    def violations() -> list[str]:
        rig.check()
        auditor.patrol()
        return auditor.violations() + [text for each in rig.replicas for text in each.mishaps()]

    with rig.running(record):
        churn = Churn(rig, auditor, seed)
        churn.begin()
        faults = Faults(rig, churn, auditor, seed)
        deck = faults.deal()
        with _churning(rig, churn), _ending(faults):
            while not violations() and faults.struck.total() < count:
                next(deck)()
                time.sleep(rig.between_faults)
            until = time.monotonic() + (_WAIT_FOR_EACH_KIND if each_kind else 0)
            while time.monotonic() < until and not violations() and (missing := faults.missing()):
                for strike in missing:
                    strike()
                    time.sleep(3 * rig.between_faults)
        started = time.monotonic()
        rig.collect_garbage()
        if not violations():
            churn.wind_down()
            result.violations = _settle(auditor)
            result.settled_after = time.monotonic() - started
            if not result.violations:
                churn.fill()
                result.violations = _settle(auditor)
        result.violations += violations()
        result.faults = {kind: faults.struck[kind] for kind in faults.kinds}
        result.tally, result.dead_for = auditor.tally, auditor.dead_endpoints.ages
        result.logs = [replica.log() for replica in rig.replicas]
    return result


@contextmanager
def _churning(rig: Rig, churn: Churn) -> Iterator[None]:
    stopped, stepping, failures = threading.Event(), threading.Lock(), []

    def go_on() -> None:
        with stepping:
            try:
                if not stopped.is_set():
                    churn.step()
                    rig.later(_BETWEEN_CHANGES * rig.slowness, go_on)
            except Exception as error:
                failures.append(error)

    rig.later(0, go_on)
    try:
        yield
    finally:
        with stepping:
            stopped.set()
    if failures:
        raise failures[0]


@contextmanager
def _ending(faults: Faults) -> Iterator[None]:
    try:
        yield
    finally:
        faults.end()


def _settle(auditor: Auditor) -> list[str]:
    """What is still wrong when patience ends. All must be well for a second on end."""
    wrong: list[str] = []
    wrong_at = time.monotonic()

    def is_settled() -> bool:
        nonlocal wrong, wrong_at
        time.sleep(0.2)  # A verdict is much work.
        auditor.patrol()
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
        if ends_by_itself(pod) and status_of(pod)["phase"] == "Running"
    ]
