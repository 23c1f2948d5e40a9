"""Plays the kubelet of every node. It writes pod statuses; no container runs."""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

from sandbox import fit
from sandbox.agenda import Agenda
from sandbox.client import Api, Body
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.nodes import node
from sandbox.obstacles import container_obstacle, missing_volume, refused
from sandbox.pods import PodRun, Verdict
from sandbox.processes import Child
from sandbox.server import NEVER
from sandbox.waiting import wait_for
from sandbox.watching import Watch, revision

RUN_SECONDS = "sandbox.edgeplace.dev/run-seconds"
"""An annotation of a pod: it succeeds after running for this long."""
STARTED = "The kubelets are running."

_EVICTIONS = {
    "Evicted": "The node was low on resource: memory. ",
    "Preempting": "Preempted in order to admit critical pod",
    "Terminated": "Pod was terminated in response to imminent node shutdown.",
}
_PAST_DEADLINE = Verdict(
    "DeadlineExceeded", "Pod was active on the node longer than the specified deadline"
)
_MOUNT_AGAIN = 0.5


@dataclass
class _Pod:
    """Times are those of `time.monotonic`."""

    body: Body
    footprint: fit.Footprint | None = None
    """Set once it is admitted."""
    refusal: str | None = None
    run: PodRun | None = None
    starts_at: float = NEVER
    finishes_at: float = NEVER
    stops_at: float = NEVER
    wakes_at: float = NEVER
    mount_failure: str | None = None
    written: Body | None = None
    """The last status that the server took."""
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
        exit_on_sigterm: bool = False,
    ) -> None:
        self.start_delay, self.stop_delay, self.run_seconds = start_delay, stop_delay, run_seconds
        self.exit_on_sigterm = exit_on_sigterm
        """Whether every deleted pod reports its end before it goes, as the test server's do."""
        self.refusing: dict[str, str] = {}
        """Nodes that refuse every new pod, with the reason, such as OutOfcpu."""
        self.failing_pulls: set[str] = set()
        """Nodes that have no image, and can pull none."""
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
        """Ends a pod at once and for good, as when all its containers exit."""
        body = self._api.get("Pod", name, namespace)
        with self._lock:
            known = self._pods[body["spec"].get("nodeName", "")].get(body["metadata"]["uid"])
            run = (known and known.run) or PodRun(body)
            run.finish(time.monotonic(), 0 if succeeded else 1)
            status = run.status(body)
        self._write(name, namespace, {"status": status})

    def exit(
        self,
        name: str,
        namespace: str = "default",
        *,
        container: str | None = None,
        code: int = 0,
        reason: str = "",
        message: str = "",
    ) -> None:
        """Ends one running container, by default the first. Its restart policy applies."""
        pod, run = self._started(name, namespace)
        (chosen,) = (c for c in run.containers if c.name == (container or run.containers[0].name))
        wait_for(lambda: chosen.running, f"container {chosen.name} of {name} to run")
        with self._lock:
            chosen.exit(time.monotonic(), code, reason, message)
            self._review(pod)

    def evict(self, name: str, namespace: str = "default", *, reason: str = "Evicted") -> None:
        """Stops a pod for node pressure, a shutdown (Terminated) or a critical pod (Preempting)."""
        pod, run = self._started(name, namespace)
        with self._lock:
            run.terminate(0, 0, Verdict(reason, _EVICTIONS[reason], is_disruption=True))
            self._review(pod)

    def _started(self, name: str, namespace: str) -> tuple[_Pod, PodRun]:
        def find() -> tuple[_Pod, PodRun] | None:
            body = self._api.get("Pod", name, namespace)
            with self._lock:
                pod = self._pods[body["spec"].get("nodeName", "")].get(body["metadata"]["uid"])
                return (pod, pod.run) if pod and pod.run else None

        return wait_for(find, f"a kubelet to start {name}")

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
        """Does what is due, and queues a write if the pod's status is not what it should be."""
        host = self._nodes.get(pod.body["spec"]["nodeName"])
        if not host or not fit.is_ready(host):
            return
        now = time.monotonic()
        if "deletionTimestamp" in pod.body["metadata"] and pod.stops_at == NEVER:
            pod.stops_at = now + self.stop_delay
        if fit.has_ended(pod.body):
            pod.footprint = pod.run = None
        elif pod.footprint:
            pod.footprint = fit.footprint(pod.body)  # It may have been resized.
        elif not pod.refusal and pod.stops_at == NEVER:
            self._admit(pod, host, now)
        if pod.footprint and not pod.run and now >= pod.starts_at:
            pod.run = PodRun(pod.body)
        due = self._advance(pod, pod.run, now) if pod.run else NEVER
        times = (due, pod.starts_at, pod.finishes_at, pod.stops_at)
        self._wake(pod, min((at for at in times if at > now), default=NEVER), now)
        if not pod.writing and (self._is_stopped(pod) or self._change(pod)):
            pod.writing = True
            self._agenda.add(0, partial(self._sync, pod))

    def _advance(self, pod: _Pod, run: PodRun, now: float) -> float:
        """Gives the time of the pod's next step."""
        body, deleted = pod.body, pod.stops_at != NEVER
        deadline = pod.starts_at + body["spec"].get("activeDeadlineSeconds", NEVER)
        if deleted:
            run.terminate(body["metadata"].get("deletionGracePeriodSeconds"), pod.stops_at - now)
        elif now >= deadline:
            run.terminate(None, self.stop_delay, _PAST_DEADLINE)
        elif now >= pod.finishes_at and body["status"]["phase"] == "Running":
            run.finish(now, 0)
        elif not run.mounted:
            run.mounted = self._mount(pod)
        run.held = self._is_held(body) or (deleted and not _has_test_server(run))
        can_pull = body["spec"]["nodeName"] not in self.failing_pulls
        due = run.advance(now, partial(container_obstacle, self._api, body, can_pull=can_pull))
        mounts_at = NEVER if run.mounted else now + _MOUNT_AGAIN
        return min(due, mounts_at, deadline if deadline > now else NEVER)

    def _mount(self, pod: _Pod) -> bool:
        failure = missing_volume(self._api, pod.body)
        if failure and failure != pod.mount_failure:
            self._api.create(_warning(pod.body, "FailedMount", failure))
        pod.mount_failure = failure
        return not failure

    def _admit(self, pod: _Pod, host: Body, now: float) -> None:
        name = host["metadata"]["name"]
        others = [other.footprint for other in self._pods[name].values() if other.footprint]
        if pod.body["status"]["phase"] == "Pending":
            if fit.refusal(pod.body, host, others):
                # A real kubelet is never behind on its own node; the watch may be.
                host = self._api.find("Node", name) or host
            pod.refusal = self.refusing.get(name) or fit.refusal(pod.body, host, others)
        if not pod.refusal:
            pod.footprint = fit.footprint(pod.body)
            pod.starts_at = now + self.start_delay
            seconds = pod.body["metadata"].get("annotations", {}).get(RUN_SECONDS, self.run_seconds)
            if seconds is not None:
                pod.finishes_at = pod.starts_at + float(seconds)

    def _wake(self, pod: _Pod, at: float, now: float) -> None:
        def wake() -> None:
            with self._lock:
                if pod.wakes_at == at:
                    pod.wakes_at = NEVER
                if self._is_current(pod):
                    self._review(pod)

        if at < pod.wakes_at:
            pod.wakes_at = at
            self._agenda.add(at - now, wake)

    def _is_current(self, pod: _Pod) -> bool:
        return pod.body["metadata"]["uid"] in self._pods[pod.body["spec"]["nodeName"]]

    def _is_stopped(self, pod: _Pod) -> bool:
        """Whether it is time to finish the pod's deletion."""
        is_kept = pod.body["metadata"].get("finalizers")
        if pod.run and (self.exit_on_sigterm or is_kept or _has_test_server(pod.run)):
            return False  # Its end is reported first, and then it has no `run`.
        return time.monotonic() >= pod.stops_at

    def _change(self, pod: _Pod) -> Body | None:
        if fit.has_ended(pod.body):
            return None
        if pod.refusal:
            return refused(pod.refusal)
        if not pod.run:
            return None
        status = pod.run.status(pod.body)
        # The controller manager marks the pods of a silent node as not ready.
        agreed = fit.is_ready({"status": status}) == fit.is_ready(pod.body)
        return None if agreed and status == pod.written else status

    def _sync(self, pod: _Pod) -> None:
        with self._lock:
            metadata, stopped = pod.body["metadata"], self._is_stopped(pod)
            change = None if stopped else self._change(pod)
            if not self._is_current(pod) or not (change or stopped):
                pod.writing = False
                return
        name, namespace = metadata["name"], metadata["namespace"]
        if stopped:
            same = {"uid": metadata["uid"]}
            self._api.delete("Pod", name, namespace, gracePeriodSeconds=0, preconditions=same)
            return
        # The version keeps a late write from reviving a pod that has ended meanwhile.
        version = {"resourceVersion": metadata["resourceVersion"]}
        written = self._write(name, namespace, {"metadata": version, "status": change})
        with self._lock:
            pod.body = max(pod.body, written, key=revision)
            pod.written, pod.writing = change, False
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


def _has_test_server(run: PodRun) -> bool:
    return any(container.is_server for container in run.containers)


def _warning(pod: Body, reason: str, message: str) -> Body:
    subject = {key: pod["metadata"][key] for key in ("name", "namespace", "uid")}
    return {
        "apiVersion": "v1",
        "kind": "Event",
        "metadata": {"generateName": f"{subject['name']}.e", "namespace": subject["namespace"]},
        "involvedObject": {"apiVersion": "v1", "kind": "Pod"} | subject,
        "source": {"component": "kubelet"},
        "type": "Warning",
        "reason": reason,
        "message": message,
    }
