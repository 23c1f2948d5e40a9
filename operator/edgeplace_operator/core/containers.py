"""What a pod's status says of its server: whether it ran, what holds it up, how it ended."""

from collections.abc import Iterator
from typing import NamedTuple

from edgeplace_operator.api import names, sidecar
from edgeplace_operator.core.resources import Body

_STARTING = (None, "ContainerCreating", "PodInitializing")
_NEVER_RAN = ("StartError", "ContainerCannotRun", "ContainerStatusUnknown")
_BY_THE_KUBELET = ("Evicted", "Terminated", "Shutdown", "NodeShutdown", "Preempting")
_LONGEST_MESSAGE = 500


class Ending(NamedTuple):
    """How a server ended, or why it will never start."""

    succeeded: bool
    reason: str
    message: str
    retry: bool = False
    """Whether nothing of the user's has failed or run, so that another pod may be tried."""


class Problem(NamedTuple):
    """What keeps a pod from running."""

    summary: str
    """Short enough for a column: the container, the reason and any exit code."""
    detail: str = ""

    def __str__(self) -> str:
        return ": ".join(filter(None, self))


class ServerState(NamedTuple):
    started: bool
    """Whether the server's container has ever run."""
    problem: Problem | None
    ending: Ending | None
    lingers: bool
    """Whether a container runs on that the kubelet will not stop by itself."""


def server_state(body: Body, server: Body) -> ServerState:
    """Reads a pod whose server is that container of its spec."""
    status = body.get("status") or {}
    reports = status.get("containerStatuses") or ()
    own = next((report for report in reports if report.get("name") == server.get("name")), None)
    started = _has_run(own) if own else status.get("phase") in ("Running", "Succeeded")
    problem = _problem(status, own)
    lingers = any("terminated" not in (report.get("state") or {}) for report in reports)
    return ServerState(started, problem, _ending(body, server, own, started, problem), lingers)


def server_container(spec: Body, ports: list[Body]) -> Body:
    """The container of the first port, or else the first one that admission has not added."""
    containers: list[Body] = spec.get("containers") or [{}]
    if len(containers) == 1:
        return containers[0]
    first = [(port["port"], port["protocol"]) for port in ports[:1]]
    for container in containers:
        for port in container.get("ports") or ():
            if (port.get("hostPort"), port.get("protocol") or "TCP") in first:
                return container
    ours = (
        c
        for c in containers
        if any(v.get("name") == names.NODE_VARIABLE for v in c.get("env") or ())
    )
    return next(ours, containers[0])


def _ending(
    body: Body, server: Body, own: Body | None, started: bool, problem: Problem | None
) -> Ending | None:
    status = body.get("status") or {}
    phase, verdict = status.get("phase"), sidecar.verdict(body)
    exited = _final_exit(body, server, own)
    if not (verdict or exited or phase in ("Succeeded", "Failed")):
        return None
    cause = str(problem or "its pod failed")
    if disruption := _disruption(body):
        reason, message = disruption
        if not started:
            return Ending(False, reason, cause if status.get("reason") else message, retry=True)
        return Ending(False, reason, f"it was cut short: {message}")
    if verdict == sidecar.UNHEALTHY:
        return Ending(False, "Unhealthy", "its server stopped sending health pings")
    if status.get("reason") == "DeadlineExceeded":
        return Ending(False, "DeadlineExceeded", cause)
    if verdict or (started and (exited.get("exitCode") == 0 if exited else phase == "Succeeded")):
        return Ending(True, "Succeeded", "the match is over")
    return Ending(False, "PodFailed", cause, retry=not (started or _init_failed(status)))


def _final_exit(body: Body, server: Body, own: Body | None) -> Body | None:
    """The server's exit, unless it will be restarted or the pod's phase is about to say more."""
    exited: Body | None = own and (own.get("state") or {}).get("terminated")
    status = body.get("status") or {}
    if not exited or status.get("phase") in ("Succeeded", "Failed"):
        return exited
    policy = server.get("restartPolicy") or body["spec"].get("restartPolicy")
    final = policy == "Never" or (policy == "OnFailure" and exited.get("exitCode") == 0)
    # A kubelet that evicts a pod stops all of its containers first, and says why only afterwards.
    others_run = any("terminated" not in (r.get("state") or {}) for r in _reports(status))
    return exited if final and others_run and not server.get("restartPolicyRules") else None


def _disruption(body: Body) -> tuple[str, str] | None:
    """The reason and the message, if the pod was stopped from outside."""
    metadata, status = body["metadata"], body.get("status") or {}
    # Deleting a pod that has already ended takes no grace period.
    ended = status.get("phase") in ("Succeeded", "Failed")
    deleted = metadata.get("deletionTimestamp") and (
        metadata.get("deletionGracePeriodSeconds") or not ended
    )
    said = ": ".join(filter(None, (status.get("reason"), status.get("message"))))
    for condition in status.get("conditions") or ():
        if condition.get("type") == "DisruptionTarget" and condition.get("status") == "True":
            reason = condition.get("reason") or "DisruptionTarget"
            # Eviction marks a pod that has ended too, and then changes nothing about its end.
            if not (reason == "EvictionByEvictionAPI" and ended and _was_deleted_at_once(metadata)):
                return reason, f"DisruptionTarget {reason}: {said or condition.get('message', '')}"
    if status.get("reason") in _BY_THE_KUBELET:
        return status["reason"], said
    return ("PodLost", "its pod was deleted") if deleted else None


def _was_deleted_at_once(metadata: Body) -> bool:
    return metadata.get("deletionGracePeriodSeconds") == 0


def _has_run(report: Body) -> bool:
    for state in (report.get("state") or {}, report.get("lastState") or {}):
        exited = state.get("terminated")
        if "running" in state or (exited and exited.get("reason") not in _NEVER_RAN):
            return True
    return False


def _init_failed(status: Body) -> bool:
    return any(
        _has_run(report) and (report.get("state") or {}).get("terminated", {}).get("exitCode")
        for report in status.get("initContainerStatuses") or ()
    )


def _reports(status: Body) -> Iterator[Body]:
    yield from status.get("initContainerStatuses") or ()
    yield from status.get("containerStatuses") or ()


def _problem(status: Body, own: Body | None) -> Problem | None:
    """The pod's own reason, or else that of the first container in trouble, the server first."""
    if status.get("reason"):
        return Problem(status["reason"], status.get("message", "")[:_LONGEST_MESSAGE])
    for report in (*filter(None, [own]), *_reports(status)):
        state, last = report.get("state") or {}, report.get("lastState") or {}
        now = state.get("waiting") or state.get("terminated") or {}
        if now.get("exitCode") == 0 or (now.get("reason") in _STARTING and "exitCode" not in now):
            continue
        exited = state.get("terminated") or last.get("terminated") or {}
        reasons = dict.fromkeys(filter(None, (now.get("reason"), exited.get("reason"))))
        code = [f"exit code {exited['exitCode']}"] if "exitCode" in exited else []
        kind = (
            "init container"
            if report in (status.get("initContainerStatuses") or ())
            else "container"
        )
        summary = f"{kind} {report.get('name')}: {', '.join([*reasons, *code])}"
        return Problem(
            summary, (exited.get("message") or now.get("message") or "")[:_LONGEST_MESSAGE].strip()
        )
    return None
