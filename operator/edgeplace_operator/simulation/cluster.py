"""A cluster that exists only in a `Cache`, where every write succeeds and every pod starts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.snapshot import Solve
from edgeplace_operator.cache.state import Backoff
from edgeplace_operator.core import actions
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.scheduler.cycle import begin_cycle, commit
from edgeplace_operator.scheduler.price_learner import PriceLearner
from edgeplace_operator.workloads.reconcile import plan

_MOST_ROUNDS = 200


class SimulatedCluster:
    """With `ready`, its pods say that they run; without, that they only will."""

    def __init__(self, cache: Cache, *, ready: bool = False) -> None:
        self.cache = cache
        self.outcomes: list[Outcome] = []
        """All that was carried out, in order."""
        self.solves: list[Solve] = []
        self._ready = ready
        self._born = 0
        self._price_learner = PriceLearner(cache)

    def settle(self, now: float, only: Callable[[Key], bool] | None = None) -> None:
        """Plans until nothing more is to be done at this moment, for all keys or `only` some."""
        for _ in range(_MOST_ROUNDS):
            if not self.step(now, only):
                return

    def run(self, now: float, until: float) -> None:
        """Lets virtual time pass, and plans whenever something is due."""
        while now <= until:
            self.settle(now)
            now = max(self.next_event(), math.nextafter(now, math.inf))

    def next_event(self) -> float:
        return min(
            self.cache.next_tick(), math.nextafter(self.cache.network_cache.expires_at, math.inf)
        )

    def step(self, now: float, only: Callable[[Key], bool] | None = None) -> bool:
        """One cycle. Returns whether anything was due."""
        cache = self.cache
        if cache.network_cache.is_due(now):
            cache.set_network(cache.network_cache.builder(cache.ledger.nodes.values(), now)())
        cache.tick(now)
        if self._price_learner.is_due():
            self._price_learner.store(self._price_learner.prepare()())
        due = list(filter(only, dict.fromkeys([*cache.queue.due, *cache.replicated_due()])))
        if not due:
            return cache.unschedulable.has_offers
        # As in the operator, pools see what other work has done.
        cycle = begin_cycle(cache, [key for key in due if not cache.is_pool(key)] or due, now)
        for outcome in commit(cache, cycle, plan(cycle.snapshot, cycle.requests)):
            self.write(outcome, now)
            cache.queue.done(outcome.key)
            self.outcomes.append(outcome)
        self.solves += cycle.snapshot.solves
        return True

    def start(self, pod: Pod, now: float) -> None:
        """Makes a new or waiting pod bound and, as far as clients care, ready."""
        self._born += 1
        pod = replace(pod, uid=pod.uid or f"simulated-{self._born}", created=pod.created or now)
        pod = replace(pod, node=pod.place, request=None, simulated=True, ready_changed=now)
        if self._ready:
            pod = replace(pod, phase="Running", ready=True, started=True, simulated=False)
        self.cache.pods.put(pod)

    def write(self, outcome: Outcome, now: float) -> None:
        cache, key = self.cache, outcome.key
        for whose in outcome.statuses:
            cache.status_stored(cache.workloads[whose], 0)
        creates = [action for action in outcome.actions if isinstance(action, actions.Create)]
        if problems := [
            problem for c in creates for problem in c.start.template_info.unknown_fields
        ]:
            self._refuse(key, creates, str(problems[0]))
            return
        for action in outcome.actions:
            match action:
                case actions.Create(pod):
                    self._preempt(pod.place or "")
                    self.start(pod, now)
                case actions.HandOver(pod):
                    handed_over = cache.pods[pod.key]
                    cache.pods.assume_handed_over(pod, None)
                    cache.pods.put(handed_over)
                case actions.Bind(pod, node):
                    self._preempt(node)
                    self.start(replace(pod, node=node), now)
                case actions.Delete(pod) | actions.Evict(pod):
                    cache.pods.drop(pod.key)
                case actions.Get():
                    cache.states[key].read_at = now
                    cache.queue.add(key)
                case actions.Drain(pod, reason) if pod.managed:
                    cache.pods.put(replace(pod, managed=replace(pod.managed, draining=reason)))
                case actions.MarkUnschedulable(pod, message):
                    cache.pods.put(replace(pod, unschedulable=message))
                case actions.Expose(name, body):
                    if body:
                        cache.put("Service", body)
                    else:
                        cache.drop("Service", key.namespace, name)

    def _preempt(self, node: str) -> None:
        for victim in self.cache.ledger.victims(node):
            self.cache.pods.drop(victim.key)

    def _refuse(self, key: Key, creates: Iterable[actions.Create], message: str) -> None:
        """As the API server would."""
        self.cache.states[key].refused = Backoff(message, float("inf"), 1)
        for create in creates:
            self.cache.pods.forget(create.pod.key)
