"""The real control loop and writers, against a stand-in for the API server that tests script."""

import asyncio
import copy
import itertools
import re
from contextlib import asynccontextmanager
from types import SimpleNamespace

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.loop import ControlLoop
from edgeplace_operator.core import clock
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube.client import ApiError
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.workloads.registry import traits
from tests.cluster.builders import near_and_far

START = 1_800_000_000.0
READY = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
_ROUND_TRIP = 0.01


class FakeCluster:
    """It is the loop's client, informers and network updater."""

    def __init__(self, **settings):
        self.cache = Cache(Settings(**settings), traits(), clock=clock.now)
        self.requests = []
        """The time and the method and path of each."""
        self.pods = {}
        self.statuses = {}
        """Every status that was stored, by the workload's name."""
        self.events = []
        self.leads = True
        self.lingers = False
        """Whether a deleted pod stays until it is `remove`d."""
        self.admit = lambda pod: None
        """Changes each pod that is created, as a mutating webhook does."""
        self._faults = []
        self._versions = itertools.count(1)
        metrics = Metrics(self.cache, lambda: True)
        self.loop = ControlLoop(self, self.cache, self, self, metrics, lambda: self.leads)

    def apply(self, *bodies):
        for body in map(copy.deepcopy, bodies):
            metadata = body["metadata"]
            if body["kind"] not in ("Node", "EdgeNetwork", "LatencyReport"):
                metadata["namespace"] = "default"
            metadata.setdefault("uid", f"uid-{next(self._versions)}")
            metadata.setdefault("creationTimestamp", format_time(START + self.now))
            metadata["resourceVersion"] = str(next(self._versions))
            if body["kind"] == "Pod":
                self.pods[metadata["name"]] = body
            self.record(body["kind"], body)

    def fail(self, pattern, error, times=1, carried_out=False):
        """Requests that match raise `error`, or an ApiError with that status."""
        error = ApiError(error, f"HTTP {error}") if isinstance(error, int) else error
        fault = {"pattern": pattern, "error": error, "times": times, "carried_out": carried_out}
        self._faults.append(SimpleNamespace(**fault))

    def report(self, name, status):
        """Sets the status of a workload's pod, as its kubelet does."""
        (pod,) = (p for p in self.pods.values() if p["metadata"]["name"].startswith(f"{name}-"))
        self.apply(pod | {"status": status})

    def times_of(self, pattern):
        return [at for at, request in self.requests if re.search(pattern, request)]

    def status(self, name):
        return self.statuses[name][-1]

    def free_cpu(self, node):
        capacity = self.cache.ledger.capacity()
        return capacity.free["cpu"][capacity.table.index[node]] / 1000

    @property
    def now(self):
        return asyncio.get_running_loop().time()

    def record(self, kind, body):
        self.cache.put(kind, copy.deepcopy(body))
        self.loop.notify()

    def refresh(self):
        network, now = self.cache.network_cache, START + self.now
        if network.is_due(now):
            self.cache.set_network(network.builder(self.cache.ledger.nodes.values(), now)())

    async def find(self, path):
        await self.request("GET", path)
        return copy.deepcopy(self.pods.get(path.rpartition("/")[2]))

    async def request(self, method, path, body=None, query=(), **_):
        self.requests.append((self.now, f"{method} {path}"))
        await asyncio.sleep(_ROUND_TRIP)
        for fault in self._faults:
            if fault.times > 0 and re.search(fault.pattern, f"{method} {path}"):
                fault.times -= 1
                if fault.carried_out:
                    self._serve(method, path, body)
                raise fault.error
        if "dryRun" in query:
            self.admit(body := copy.deepcopy(body))
            return body
        return self._serve(method, path, body)

    def remove(self, name):
        del self.pods[name]
        self.cache.drop("Pod", "default", name)
        self.loop.notify()

    def _check(self, name, conditions):
        if name not in self.pods:
            raise ApiError(404, "not found")
        metadata = self.pods[name]["metadata"]
        if any(conditions.get(k, metadata[k]) != metadata[k] for k in ("uid", "resourceVersion")):
            raise ApiError(409, "the object has been modified")

    def _serve(self, method, path, body):
        match method, path.partition("/namespaces/default/")[2].split("/"):
            case "POST", ["pods"]:
                if body["metadata"]["name"] in self.pods:
                    raise ApiError(409, "already exists")
                self.admit(body := copy.deepcopy(body))
                self.apply(body)
                return copy.deepcopy(self.pods[body["metadata"]["name"]])
            case "POST", ["pods", name, "binding"]:
                if self.pods[name]["spec"].get("nodeName"):
                    raise ApiError(409, "already assigned")
                self.pods[name]["spec"]["nodeName"] = body["target"]["name"]
                self.apply(self.pods[name])
            case "PATCH", ["pods", name]:
                self._check(name, body["metadata"])
                self.apply(_merged(self.pods[name], body))
                return copy.deepcopy(self.pods[name])
            case "DELETE", ["pods", name]:
                self._check(name, body.get("preconditions", {}))
                if self.lingers:
                    stamp = {"deletionTimestamp": format_time(START + self.now)}
                    self.apply(_merged(self.pods[name], {"metadata": stamp}))
                else:
                    self.remove(name)
            case "POST", ["services"]:
                return body
            case "POST", ["events"]:
                self.events.append(body)
            case "PATCH", [_, name, "status"]:
                self.statuses.setdefault(name, []).append(body[-1]["value"])
        return {"metadata": {"resourceVersion": str(next(self._versions))}}


def _merged(body, patch):
    if not (isinstance(body, dict) and isinstance(patch, dict)):
        return patch
    merged = body | {key: _merged(body.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in merged.items() if value is not None}


@asynccontextmanager
async def running(cpu=4, **settings):
    """A cluster with the nodes `near` and `far`, whose loop runs for the length of the block."""
    cluster = FakeCluster(**settings)
    cluster.apply(*near_and_far(cpu=cpu))
    cluster.task = asyncio.create_task(cluster.loop.run())
    try:
        yield cluster
        assert not cluster.task.done() or not cluster.leads, cluster.task.exception()
    finally:
        cluster.task.cancel()
        await asyncio.gather(cluster.task, return_exceptions=True)
