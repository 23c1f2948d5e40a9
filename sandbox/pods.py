"""One simulated pod: the order in which its containers start and stop, and its status."""

from typing import NamedTuple

from sandbox.client import Body
from sandbox.containers import Container, Obstacles
from sandbox.nodes import made_up_address
from sandbox.nodes import now as timestamp
from sandbox.server import NEVER

_SHORTEST_GRACE = 2


class Verdict(NamedTuple):
    """Why a kubelet fails a pod, whatever its containers exit with."""

    reason: str
    message: str
    is_disruption: bool = False


class PodRun:
    """Times are those of `time.monotonic`."""

    def __init__(self, pod: Body) -> None:
        spec = pod["spec"]
        policy = spec["restartPolicy"]
        once = "Never" if policy == "Never" else "OnFailure"
        self._init = [Container(c, once, is_init=True) for c in spec.get("initContainers", ())]
        self._main = [Container(c, policy, is_init=False) for c in spec["containers"]]
        self._sidecars = [container for container in self._init if container.is_sidecar]
        self.containers = [*self._main, *self._init]
        self.mounted = False
        """No container starts before its pod's volumes are there."""
        self.held = False
        self._grace: float = spec["terminationGracePeriodSeconds"]
        self._stop_delay = 0.0
        self._stopping = False
        self._initialized = 0
        """How many of the init containers no longer hold up the next."""
        self._verdict: Verdict | None = None
        self._start_time = pod["status"].get("startTime") or timestamp()

    @property
    def ended(self) -> bool:
        return all(container.done for container in self.containers)

    def advance(self, now: float, obstacles: Obstacles) -> float:
        """Does what is due, and gives the time of the next step."""
        due = NEVER
        if self.mounted and not self._stopping:
            due = self._run(now, obstacles)
            failed = any(container.done and container.exit_code for container in self._init)
            self._stopping = failed or all(container.done for container in self._main)
        return self._stop(now, obstacles) if self._stopping else due

    def terminate(self, grace: float | None, delay: float, verdict: Verdict | None = None) -> None:
        """`delay` is how long a container takes to stop, unless it is the test server."""
        if not self._stopping:
            self._stopping, self._stop_delay, self._verdict = True, delay, verdict
            self._grace = self._grace if grace is None else grace

    def finish(self, now: float, code: int) -> None:
        """Every container exits for good, and the first with `code`."""
        self._stopping, self._initialized = True, len(self._init)
        for container in self.containers:
            container.finish(now, code if container is self._main[0] else 0)

    def status(self, pod: Body) -> Body:
        """As a strategic merge patch of the status of `pod`."""
        phase = self._phase()
        initialized = self._initialized == len(self._init)
        if self.ended:
            for container in self.containers if initialized else self._init[:1]:
                container.abandon()
        waiting = "PodInitializing" if self._init else "ContainerCreating"
        status = {
            "phase": phase,
            "startTime": self._start_time,
            "conditions": self._conditions(pod, phase),
            "containerStatuses": [
                container.status(ready=self._is_ready(container), waiting=waiting)
                for container in self._main
            ],
        }
        if self._init:
            status["initContainerStatuses"] = [
                container.status(ready=self._is_ready(container), waiting=waiting)
                for container in self._init
            ]
        if self.mounted:
            status["podIP"] = made_up_address(pod["metadata"]["uid"])
        if self._verdict and self.ended:
            status |= {"reason": self._verdict.reason, "message": self._verdict.message}
        return status

    def _run(self, now: float, obstacles: Obstacles) -> float:
        due = NEVER
        for index, container in enumerate(self._init):
            due = min(due, container.advance(now, obstacles))
            if index == self._initialized:
                if not (container.started if container.is_sidecar else container.exit_code == 0):
                    return due
                self._initialized += 1
        return min(due, *(container.advance(now, obstacles) for container in self._main))

    def _stop(self, now: float, obstacles: Obstacles) -> float:
        """Sidecars stop last, one at a time and in reverse."""
        others = [container for container in self.containers if not container.is_sidecar]
        for group in (others, *([sidecar] for sidecar in reversed(self._sidecars))):
            for container in group:
                container.terminate(now, max(self._grace, _SHORTEST_GRACE), self._stop_delay)
            due = min(container.advance(now, obstacles) for container in group)
            if not all(container.done for container in group):
                return due
        return NEVER

    def _phase(self) -> str:
        if self.ended:
            succeeded = all(container.exit_code == 0 for container in self._main)
            return "Succeeded" if succeeded and not self._verdict else "Failed"
        have_run = all(c.running or c.exit_code is not None for c in self._main)
        return "Running" if have_run else "Pending"

    def _is_ready(self, container: Container) -> bool:
        if container in self._init and not container.is_sidecar:
            return container.exit_code == 0
        return container.ready and not self.held

    def _conditions(self, pod: Body, phase: str) -> list[Body]:
        before = {entry["type"]: entry for entry in pod["status"].get("conditions", ())}

        def condition(kind: str, holds: bool, reason: str = "", message: str = "") -> Body:
            old = before.get(kind, {})
            since = old.get("lastTransitionTime") if old.get("status") == str(holds) else None
            entry = {"type": kind, "status": str(holds), "lastTransitionTime": since or timestamp()}
            return entry | {"reason": reason or None, "message": message or None}

        why = {"Succeeded": ("PodCompleted",), "Failed": ("PodFailed",)}.get(phase)
        if all(c.exit_code is None for c in self.containers) and not self._verdict:
            why = None  # Deleted before anything ran: the phase changes, and the reasons do not.
        unready = why or _naming(
            "ContainersNotReady",
            "unready",
            [c for c in (*self._sidecars, *self._main) if not self._is_ready(c)],
        )
        gates = [gate["conditionType"] for gate in pod["spec"].get("readinessGates", ())]
        closed = any(before.get(gate, {}).get("status") != "True" for gate in gates)
        gated = unready or (("ReadinessGatesNotReady",) if closed else ())
        late = _naming("ContainersNotInitialized", "incomplete", self._init[self._initialized :])
        conditions = [
            condition("PodReadyToStartContainers", self.mounted and not self.ended),
            condition("Initialized", not late, *(unready if phase == "Succeeded" else late)),
            condition("ContainersReady", not unready, *unready),
            condition("Ready", not gated, *gated),
        ]
        if self.ended and self._verdict and self._verdict.is_disruption:
            message = self._verdict.message
            conditions.append(condition("DisruptionTarget", True, "TerminationByKubelet", message))
        return conditions


def _naming(reason: str, state: str, containers: list[Container]) -> tuple[str, ...]:
    """The reason and message of a condition that these containers keep false, if there are any."""
    names = " ".join(container.name for container in containers)
    return (reason, f"containers with {state} status: [{names}]") if names else ()
