"""Plays the kubelet of every node. It writes pod statuses; no container runs."""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

from sandbox import fit
from sandbox.agenda import Agenda
from sandbox.client import Api, Body
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.nodes import condition, made_up_address, node, now
from sandbox.processes import Child
from sandbox.watching import Watch, revision

RUN_SECONDS = "sandbox.edgeplace.dev/run-seconds"
"""An annotation of a pod: it succeeds after running for this long."""
STARTED = "The kubelets are running."


@dataclass
class _Pod:
    body: Body
    footprint: fit.Footprint | None = None
    """Set once it is admitted."""
    refusal: str | None = None
    started: bool = False
    finished: bool = False
    stopping: bool = False
    stopped: bool = False
    writing: bool = False


class Kubelets:
    """Runs for the length of a `with` block. The delays are seconds, and may be set at any time.

    A node that is not Ready has no kubelet: its pods neither start nor finish their deletion.
    """

    def __init__(
        self,
        api: Api,
        *,
        start_delay: float = 0,
        stop_delay: float = 0,
        run_seconds: float | None = None,
    ) -> None:
        self.start_delay, self.stop_delay, self.run_seconds = start_delay, stop_delay, run_seconds
        self.refusing: dict[str, str] = {}
        """Nodes that refuse every new pod, with the reason, such as OutOfcpu."""
        self._api = api
        self._lock = threading.RLock()
        self._nodes: dict[str, Body] = {}
        self._pods: defaultdict[str, dict[str, _Pod]] = defaultdict(dict)
        self._is_held: Callable[[Body], bool] = lambda pod: False

    def __enter__(self) -> Self:
        self._agenda = Agenda()
        self._watches = [
            Watch(self._api, "Node", self._on_node),
            Watch(self._api, "Pod", self._on_pod),
        ]
        return self

    def __exit__(self, *_: object) -> None:
        for watch in self._watches:
            watch.stop()
        self._agenda.stop()

    def hold(self, which: Callable[[Body], bool] = lambda pod: True) -> None:
        """Keeps the pods for which `which` holds, now or later, running but not ready."""
        with self._lock:
            self._is_held = which
            for pods in self._pods.values():
                for pod in pods.values():
                    self._review(pod)

    def release(self) -> None:
        self.hold(lambda pod: False)

    def finish(self, name: str, namespace: str = "default", *, succeeded: bool = True) -> None:
        """Ends a pod, as when its containers exit."""
        status = _ended("Succeeded" if succeeded else "Failed")
        self._write(name, namespace, {"status": status})

    def _on_node(self, body: Body, gone: bool, _: int) -> None:
        name = body["metadata"]["name"]
        with self._lock:
            if gone:
                self._nodes.pop(name, None)
                return
            self._nodes[name] = body
            if not body["status"].get("conditions"):
                self._agenda.add(0, partial(self._register, body))
            for pod in self._pods[name].values():
                self._review(pod)

    def _register(self, body: Body) -> None:
        """Completes the status of a node that was written by hand."""
        name, given = body["metadata"]["name"], body["status"]
        usual = node(name)["status"]
        room = usual["allocatable"] | given.get("allocatable", {})
        status = usual | given | {"capacity": room, "allocatable": room}
        self._api.patch("Node", name, {"status": status}, subresource="status")

    def _on_pod(self, body: Body, gone: bool, _: int) -> None:
        uid = body["metadata"]["uid"]
        with self._lock:
            if gone:
                for pods in self._holders(body):
                    pods.pop(uid, None)
            elif name := body["spec"].get("nodeName"):
                pod = self._pods[name].setdefault(uid, _Pod(body))
                if revision(body) >= revision(pod.body):
                    pod.body = body
                self._review(pod)

    def _holders(self, body: Body) -> list[dict[str, _Pod]]:
        # A pod that was missed at a new list comes with no more than its name.
        if "spec" not in body:
            return list(self._pods.values())
        return [self._pods[body["spec"].get("nodeName", "")]]

    def _review(self, pod: _Pod) -> None:
        """Sets the pod's timers, and queues a write if its status is not what it should be."""
        host = self._nodes.get(pod.body["spec"]["nodeName"])
        if not host or not fit.is_ready(host):
            return
        if "deletionTimestamp" in pod.body["metadata"] and not pod.stopping:
            pod.stopping = True
            self._after(self.stop_delay, pod, "stopped")
        if fit.has_ended(pod.body):
            pod.footprint = None
        elif pod.footprint:
            pod.footprint = fit.footprint(pod.body)  # It may have been resized.
        elif not (pod.refusal or pod.stopping):
            self._admit(pod, host)
        if not pod.writing and (pod.stopped or self._change(pod)):
            pod.writing = True
            self._agenda.add(0, partial(self._sync, pod))

    def _admit(self, pod: _Pod, host: Body) -> None:
        name = host["metadata"]["name"]
        others = [other.footprint for other in self._pods[name].values() if other.footprint]
        if pod.body["status"]["phase"] == "Pending":
            if fit.refusal(pod.body, host, others):
                # A real kubelet is never behind on its own node; the watch may be.
                host = self._api.find("Node", name) or host
            pod.refusal = self.refusing.get(name) or fit.refusal(pod.body, host, others)
        if not pod.refusal:
            pod.footprint = fit.footprint(pod.body)
            self._after(self.start_delay, pod, "started")
            seconds = pod.body["metadata"].get("annotations", {}).get(RUN_SECONDS, self.run_seconds)
            if seconds is not None:
                self._after(self.start_delay + float(seconds), pod, "finished")

    def _after(self, delay: float, pod: _Pod, stage: str) -> None:
        def reach() -> None:
            with self._lock:
                setattr(pod, stage, True)
                if self._is_current(pod):
                    self._review(pod)

        if delay:
            self._agenda.add(delay, reach)
        else:
            setattr(pod, stage, True)

    def _is_current(self, pod: _Pod) -> bool:
        return pod.body["metadata"]["uid"] in self._pods[pod.body["spec"]["nodeName"]]

    def _change(self, pod: _Pod) -> Body | None:
        running = pod.body["status"]["phase"] == "Running"
        if fit.has_ended(pod.body):
            return None
        if pod.refusal:
            message = f"Pod was rejected: the node refused it with {pod.refusal}"
            return {"phase": "Failed", "reason": pod.refusal, "message": message}
        if pod.finished and running:
            return _ended("Succeeded")
        ready = not (pod.stopping or self._is_held(pod.body))
        if pod.started and not (running and fit.is_ready(pod.body) == ready):
            return _running(pod.body, ready)
        return None

    def _sync(self, pod: _Pod) -> None:
        with self._lock:
            metadata, change = pod.body["metadata"], self._change(pod)
            if not self._is_current(pod) or not (change or pod.stopped):
                pod.writing = False
                return
        name, namespace = metadata["name"], metadata["namespace"]
        if pod.stopped:
            same = {"uid": metadata["uid"]}
            self._api.delete("Pod", name, namespace, gracePeriodSeconds=0, preconditions=same)
            return
        # The version keeps a late write from reviving a pod that has ended meanwhile.
        version = {"resourceVersion": metadata["resourceVersion"]}
        written = self._write(name, namespace, {"metadata": version, "status": change})
        with self._lock:
            pod.body = max(pod.body, written, key=revision)
            pod.writing = False
            if self._is_current(pod):
                self._review(pod)

    def _write(self, name: str, namespace: str, patch: Body) -> Body:
        return self._api.patch(
            "Pod", name, patch, namespace, subresource="status", style="strategic"
        )


def spawn_kubelets(plane: ControlPlane, *flags: str) -> Child:
    """Runs them in a process of their own, with the flags of `python -m sandbox kubelets`."""
    command = [sys.executable, "-m", "sandbox", "kubelets", str(plane.kubeconfig), *flags]
    child = plane.supervisor.spawn("kubelets", command, plane.environment(), cwd=CHECKOUT)
    child.wait_until(lambda: STARTED in child.output())
    return child


def _running(pod: Body, ready: bool) -> Body:
    started = pod["status"].get("startTime") or now()
    containers = [
        {"name": container["name"], "image": container["image"], "ready": ready, "started": True}
        | {"state": {"running": {"startedAt": started}}}
        for container in pod["spec"]["containers"]
    ]
    return {
        "phase": "Running",
        "startTime": started,
        "podIP": made_up_address(pod["metadata"]["uid"]),
        "conditions": [condition("Initialized", True), *_readiness(ready)],
        "containerStatuses": containers,
    }


def _ended(phase: str) -> Body:
    return {"phase": phase, "conditions": _readiness(False), "containerStatuses": None}


def _readiness(ready: bool) -> list[Body]:
    return [condition(kind, ready) for kind in ("ContainersReady", "Ready")]
