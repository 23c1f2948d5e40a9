"""Judges a pool's template by its servers, and decides how many to start and which to stop."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgeplace_operator.cache.latency import Ints
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import Backoff
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.scheduler.statuses import WRITE_REFUSED, Condition
from edgeplace_operator.workloads.pools.servers import Servers
from edgeplace_operator.workloads.pools.sizing import start_seconds

FAILING = HALTED, SERVERS_FAIL = "RolloutHalted", "ServersFail"
_STABLE_SECONDS = 5.0
"""How long a new server must stay ready before an old one goes for it."""
_REFUSED_SECONDS = 20.0
"""The longest pause after the API server has refused a pod."""
_SURGE_SHARE = 0.25
_MOST_SURGE = 20


@dataclass
class _Health:
    revision: str = ""
    proven: bool = False
    """Whether a server of the revision has been stable."""
    failed_at: float | None = None
    """The last failure, unless a server has started well since."""
    backoff: Backoff | None = None
    stopped_at: float = -math.inf
    """When old servers last went ahead of their replacements, for lack of room."""
    refused: Backoff | None = None
    """The API server's last refusal of a pod."""
    refused_at: float = 0.0


class Changes(NamedTuple):
    starts: Ints
    """By site."""
    stops: list[Pod]


class Rollout:
    """Old servers go only for new ones that work. A template that fails backs off."""

    def __init__(
        self,
        snapshot: Snapshot,
        request: ReconcileRequest,
        revision: str,
        servers: Servers,
        outcome: Outcome,
    ) -> None:
        self._snapshot = snapshot
        self._request = request
        self._servers = servers
        self._outcome = outcome
        self._is_short = False
        health = self._health = request.state.of(_Health)
        if health.revision != revision:
            vars(health).update(vars(_Health(revision)))
        self._judge()

    def changes(self, wanted: Ints, room: Ints, could_fit: Ints, limit: int) -> Changes:
        """By site: the stock `wanted`, and where new servers fit, now and without the old."""
        servers, proven = self._servers, self._health.proven
        starts, stops = np.zeros(len(wanted), np.int64), []
        sites = sorted({*np.flatnonzero(wanted).tolist(), *servers.new, *servers.old})
        outdated, trying = [], 0
        for site in sites:
            new, old = (
                sorted(each.get(site, ()), key=_first_to_go) for each in (servers.new, servers.old)
            )
            want, stable = wanted.item(site), sum(map(self._is_stable, new)) if old else 0
            stops += new[: max(len(new) - want, 0)]
            retired = min(max(len(old) + stable - want, 0), len(old))
            stops += old[:retired]
            starts[site] = min(max(want - len(new) - len(old), 0), room[site])
            if left := old[retired:]:
                trying += len(new) - stable + starts.item(site)
                outdated += [
                    (site, pod) for pod in left[: max(want - len(new) - starts.item(site), 0)]
                ]

        surge = min(math.ceil(_SURGE_SHARE * wanted.sum()), _MOST_SURGE) if proven else 1
        spare = limit + (not proven) - (len(servers.all()) - len(stops) + int(starts.sum()))
        # Sites with room go first: there the stock holds all the while.
        outdated.sort(key=lambda entry: room[entry[0]] <= starts[entry[0]])
        if not proven:
            outdated = [entry for entry in outdated if could_fit[entry[0]]]
        may_stop = bool(outdated) and self._may_stop_first()
        for site, pod in outdated[: max(surge - trying, 0)]:
            if room[site] > starts[site] and spare > 0:
                starts[site] += 1
                spare -= 1
            elif may_stop:
                stops.append(pod)
                self._health.stopped_at = self._snapshot.now
        self._is_short = any(len(servers.at(s)) + starts[s] < wanted[s] for s in sites)
        if not starts.any():
            self._end_needless_backoff()
        return Changes(self._held_back(starts), stops)

    def condition(self, unschedulable: str | None) -> Condition:
        """Settled. `unschedulable` says why no site can run the template, if none can."""
        backoff, old = self._health.backoff, sum(map(len, self._servers.old.values()))
        refused = self._request.state.refused
        problem = next(iter(self._servers.problems.values()), None)
        # Among servers that work, a problem on one node may be that node's.
        is_local = self._health.proven and len(self._servers.problems) == 1
        trouble = backoff.message if backoff else None if is_local else problem
        if old and (trouble := trouble or (refused and refused.message) or unschedulable):
            return Condition(False, HALTED, f"old servers stay, since new ones fail: {trouble}")
        denied = self._request.state.denied
        if trouble:
            return Condition(
                False, SERVERS_FAIL, f"{trouble}; {denied.message}" if denied else trouble
            )
        if denied:
            return Condition(False, WRITE_REFUSED, denied.message)
        if obstacle := problem or self._servers.unbound or self._last_refusal():
            return Condition(False, "PodsNotReady", obstacle)
        if old:
            return Condition(False, "RollingOut", f"servers with an earlier template: {old}")
        return Condition(True, "Current", "its idle servers have the present template")

    def _last_refusal(self) -> str | None:
        """Why a site lacks a server for which it has room."""
        avoided = self._request.state.avoided
        if not (self._is_short and avoided):
            return None
        node = max(avoided, key=lambda name: avoided[name].retry_at)
        return f"node {node}: {avoided[node].message}"

    def _end_needless_backoff(self) -> None:
        """With all its servers ready, a pool starts none that could show that the fault is over."""
        health, servers = self._health, self._servers
        if not (health.backoff and health.proven) or self._is_short or servers.old:
            return
        if self._snapshot.now < health.backoff.retry_at:
            self._outcome.requeue_at(health.backoff.retry_at)
        elif all(map(self._is_stable, servers.all())):
            health.backoff = None

    def _may_stop_first(self) -> bool:
        """A few in each start time, and for a template that has yet to work, only one."""
        health, request = self._health, self._request
        if health.backoff or request.state.refused:
            return False
        if not health.proven:
            return not self._servers.new and health.stopped_at == -math.inf
        until = health.stopped_at + (start_seconds(request) or 0) + _STABLE_SECONDS
        if self._snapshot.now < until:
            self._outcome.requeue_at(until)
        return self._snapshot.now >= until

    def _judge(self) -> None:
        health, state, now = self._health, self._request.state, self._snapshot.now
        # A new build may be evicted for what it uses. For one that has worked, it is the node.
        disruptions = [] if health.proven else self._servers.disruptions
        if failures := self._servers.failures + disruptions:
            # One failure among servers that work may be its node's, and only that is avoided.
            repeated = not health.proven or health.failed_at is not None or len(failures) > 1
            if repeated and not (health.backoff and now < health.backoff.retry_at):
                health.backoff = Backoff.after(health.backoff, failures[0], now, first_wait=2)
            health.failed_at = now
        if health.proven and health.failed_at is None and not state.avoided:
            return
        for pod in (pod for pods in self._servers.new.values() for pod in pods):
            if self._is_stable(pod):
                health.proven = True
                if health.failed_at is not None and pod.ready_changed > health.failed_at:
                    health.failed_at = health.backoff = None
                avoided = state.avoided.get(pod.node or "")
                if avoided and pod.ready_changed >= avoided.retry_at:
                    del state.avoided[pod.node or ""]

    def _is_stable(self, pod: Pod) -> bool:
        since = pod.ready_changed + _STABLE_SECONDS
        if pod.ready and self._snapshot.now < since:
            self._outcome.requeue_at(since)
        return pod.simulated or (pod.ready and self._snapshot.now >= since)

    def _held_back(self, starts: Ints) -> Ints:
        """During a back-off none, and after it one at a time."""
        backoffs = [each for each in (self._health.backoff, self._request.state.refused) if each]
        if not (backoffs and starts.any()):
            return starts
        health, refused = self._health, self._request.state.refused
        if refused != health.refused:
            health.refused, health.refused_at = refused, self._snapshot.now
        # A quota frees up as matches end, and nothing tells of that.
        asks_again = min(refused.retry_at, health.refused_at + _REFUSED_SECONDS) if refused else 0
        until = max(asks_again, health.backoff.retry_at if health.backoff else 0)
        one = np.zeros_like(starts)
        since = self._health.failed_at or math.inf
        new = (pod for pods in self._servers.new.values() for pod in pods)
        if self._snapshot.now < until:
            self._outcome.requeue_at(until)
        elif not any(pod.ready_changed > since for pod in new):
            wanting = np.flatnonzero(starts)  # In turns, in case the fault is one site's.
            one[wanting[sum(each.tries for each in backoffs) % len(wanting)]] = 1
        return one


def _first_to_go(pod: Pod) -> tuple[bool, float, str]:
    return pod.serving, -pod.created, pod.name
