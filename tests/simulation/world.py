"""The planner on virtual time, with pods that start slowly or never, and writes that fail.

`audit` judges the statuses after every cycle.
"""

import copy
import itertools
import math
from dataclasses import replace

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.state import Backoff
from edgeplace_operator.core import actions
from edgeplace_operator.core.containers import Ending
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.times import format_time
from edgeplace_operator.simulation.cluster import SimulatedCluster
from edgeplace_operator.workloads.registry import traits
from sandbox.nodes import node
from tests.cluster.builders import condition, report
from tests.cluster.replicated import renderer, service
from tests.simulation import audit

START = 1_800_000_000.0
PINNED = {"edgeplace.dev/do-not-move": "true"}
KINDS = {
    "Renderer": lambda **spec: renderer("it", {"home": 10}, **spec),
    "EdgeService": lambda **spec: service("it", {"home": 4}, **spec),
}


class World(SimulatedCluster):
    def __init__(self, **settings):
        super().__init__(Cache(Settings(rest=0, **settings), traits()), ready=True)
        self.now = START
        self.bodies = {}
        self.rtts = {}
        """By the pair of sites, in either order."""
        self.manifests = {}
        """Of every pod that was created, by name."""
        self.start_delay = 5
        self.never_ready = lambda pod: False
        self.refuses = lambda pod: False
        self.protects = lambda pod: False
        """As a PodDisruptionBudget does."""
        self.watchers = [audit.promises]
        self.history = []
        """Each action that was carried out, with its time."""
        self._ready_at = {}
        self._uids = itertools.count()

    def nodes(self, *names, **fields):
        """A node's site is its name, less any digits at its end after a dash."""
        self.apply(*(node(name, name.split("-")[0], **fields) for name in names))

    def latencies(self, site, **rtts):
        for other, rtt in rtts.items():
            self.rtts[frozenset((site, other))] = rtt
        for start in {site, *rtts}:
            known = {pair: rtt for pair, rtt in self.rtts.items() if start in pair}
            ends = {max(pair): rtt for pair, rtt in known.items() if min(pair) == start}
            if ends := {end: rtt for end, rtt in ends.items() if rtt is not None}:
                self.apply(report(start, ends))
            else:
                self.delete("LatencyReport", start)

    def apply(self, *bodies):
        for body in map(copy.deepcopy, bodies):
            kind, metadata = body["kind"], body["metadata"]
            before = self.bodies.get((kind, metadata["name"]))
            known = before["metadata"] if before else {"uid": f"uid-{next(self._uids)}"}
            changed = not before or before["spec"] != body["spec"]
            metadata |= {"uid": known["uid"], "generation": known.get("generation", 0) + changed}
            self.bodies[kind, metadata["name"]] = body
            if kind not in ("Node", "LatencyReport", "EdgeNetwork"):
                metadata["namespace"] = "default"
                stored = self.cache.workloads.get(Key(kind, "default", metadata["name"]))
                body = body | ({"status": stored.status} if stored else {})
            self.cache.put(kind, body)

    def arrive(self, *bodies):
        """Applies them with a creation time, as a cluster would give them."""
        stamp = {"creationTimestamp": format_time(self.now)}
        self.apply(*(body | {"metadata": body["metadata"] | stamp} for body in bodies))

    def change(self, kind, name, annotations=None, **spec):
        body = self.bodies[kind, name]
        notes = {} if annotations is None else {"annotations": annotations}
        self.apply(body | {"spec": body["spec"] | spec, "metadata": body["metadata"] | notes})

    def delete(self, kind, name):
        """Garbage is collected at once."""
        if body := self.bodies.pop((kind, name), None):
            self.cache.drop(kind, body["metadata"].get("namespace", ""), name)
        for pod in self.pods():
            if (kind, name) in (("Node", pod.node), pod.managed.owner[::2]):
                self.cache.pods.drop(pod.key)

    def cordon(self, name, cordoned=True):
        self.change("Node", name, unschedulable=cordoned)

    def set_ready(self, name, ready):
        body = self.bodies["Node", name]
        conditions = [{"type": "Ready", "status": str(ready)}]
        self.apply(body | {"status": body["status"] | {"conditions": conditions}})

    def update(self, pod, **fields):
        if fields.get("phase") in ("Succeeded", "Failed"):
            succeeded = fields["phase"] == "Succeeded"
            reason = "Succeeded" if succeeded else "PodFailed"
            fields.setdefault("ending", Ending(succeeded, reason, "its server exited"))
        self.cache.pods.put(replace(self.cache.pods[pod.key], **fields))

    def restart(self):
        """Whatever is not in pods and statuses is forgotten."""
        self.cache.reset()

    def wait(self, seconds=0):
        self.run(self.now, until := self.now + seconds)
        self.now = until

    def status(self, name):
        (workload,) = (w for key, w in self.cache.workloads.items() if key.name == name)
        return workload.status

    def reason(self, name, kind="Settled"):
        return condition(self.status(name), kind)["reason"]

    def published(self, name):
        """The nodes that its clients are pointed at."""
        return sorted(e["node"] for e in audit.entries(self.status(name)) if "address" in e)

    def pods(self, owner=None):
        pods = (pod for _, pod in sorted(self.cache.pods.items()) if pod.managed)
        return [pod for pod in pods if owner in (None, pod.managed.owner.name)]

    def places(self, owner=None):
        return sorted(pod.place for pod in self.pods(owner))

    def events(self, reason):
        return [
            e.message for outcome in self.outcomes for e in outcome.events if e.reason == reason
        ]

    def count(self, kind):
        return sum(isinstance(action, kind) for _, action in self.history)

    def writes(self):
        """The names of the objects whose status was written, once for each time."""
        return [key.name for outcome in self.outcomes for key in outcome.statuses]

    def settle(self, now):
        self.now = now
        for _ in range(60):
            self._make_ready()
            if not self.step(now):
                return
            for watcher in self.watchers:
                watcher(self)
        raise AssertionError(f"it never comes to rest: {self.outcomes[-3:]}")

    def next_event(self):
        return min([super().next_event(), *self._ready_at.values()])

    def start(self, pod, now):
        uid = pod.uid or f"uid-{next(self._uids)}"
        pod = replace(pod, uid=uid, node=pod.place, created=now, ready_changed=now)
        self.cache.pods.put(pod)
        self._ready_at[pod.key] = math.inf if self.never_ready(pod) else now + self.start_delay

    def _make_ready(self):
        for key in [key for key, at in self._ready_at.items() if at <= self.now]:
            del self._ready_at[key]
            if pod := self.cache.pods.get(key):
                running = {"phase": "Running", "ready": True, "started": True}
                self.update(pod, **running, was_ready=True, ready_changed=self.now)

    def write(self, outcome, now):
        self.history += [(now, action) for action in outcome.actions]
        state = self.cache.states.get(outcome.key)
        creates = [action for action in outcome.actions if isinstance(action, actions.Create)]
        self.manifests |= {action.pod.name: action.body for action in creates}
        failed = []
        if any(self.refuses(action.pod) for action in creates):
            state.refused = Backoff.after(state.refused, "exceeded quota", now, first_wait=1)
            failed += creates
            for pod in (action.pod for action in creates):
                self.cache.pods.forget(pod.key)
                if not self.refuses(pod):  # It exists, and is not bound.
                    self.cache.pods.put(replace(pod, uid=f"uid-{next(self._uids)}", created=now))
                    self.update(pod, ready_changed=now)
        elif creates:
            state.refused = None
        for action in outcome.actions:
            if isinstance(action, actions.Evict) and self.protects(action.pod):
                before = state.blocked.get(action.pod.uid)
                state.blocked[action.pod.uid] = Backoff.after(before, "disruption", now, 1, 15)
                self.cache.queue.add(outcome.key)
                failed.append(action)
        done = [action for action in outcome.actions if action not in failed]
        super().write(replace(outcome, actions=done), now)


def near_and_far(cpu=4, **settings):
    """Two nodes, 5 and 20 ms from the site `home`. Every status is recomputed in every cycle."""
    world = World(**settings)
    world.watchers.append(audit.figures)
    world.nodes("near", "far", cpu=cpu)
    world.latencies("home", near=5, far=20)
    world.latencies("near", far=20)
    return world


def towns(count, cpu=4, **settings):
    """Sites t0, t1 and so on, each 5 ms from its node a0, a1... and 20 ms from b0, b1..."""
    world = World(**settings)
    world.watchers.append(audit.figures)
    for number in range(count):
        world.nodes(f"a{number}", f"b{number}", cpu=cpu)
        world.latencies(f"t{number}", **{f"a{number}": 5, f"b{number}": 20})
    return world


def placed(*bodies, **options):
    world = near_and_far(**options)
    world.apply(*bodies or [renderer("it", {"home": 10})])
    world.wait(10)
    return world


def swap(world):
    world.latencies("home", near=20, far=5)
