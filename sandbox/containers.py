"""One simulated container: when it starts, ends and restarts, and the status that says so."""

from collections.abc import Callable
from typing import NamedTuple

from sandbox import server
from sandbox.client import Body
from sandbox.nodes import now as timestamp
from sandbox.server import NEVER

KILLED = 137
_TRY_AGAIN = 0.5
_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 10, 300


class Obstacle(NamedTuple):
    """Why a container cannot be created."""

    reason: str
    message: str = ""


Obstacles = Callable[[Body], Obstacle | None]
"""Takes the spec of a container."""


class Container:
    """Times are those of `time.monotonic`. `policy` is the restart policy that applies to it."""

    def __init__(self, spec: Body, policy: str, *, is_init: bool) -> None:
        self.name: str = spec["name"]
        self.is_sidecar = is_init and spec.get("restartPolicy") == "Always"
        self.is_server = spec["image"] in (server.IMAGE, server.MISSING_IMAGE)
        self.running = False
        self.exit_code: int | None = None
        """Of its last run."""
        self.done = False
        """It will not run again."""
        self._spec, self._policy = spec, spec.get("restartPolicy", policy)
        self._options = _behaviour(spec, ends=is_init and not self.is_sidecar)
        self._state: Body = {}
        self._last_state: Body = {}
        self._runs = 0
        self._starts_at = 0.0
        self._listens_at = self._exits_at = self._stops_at = NEVER
        self._listens = False
        self._stop_code = 0

    @property
    def started(self) -> bool:
        return self.running and (self._listens or "startupProbe" not in self._spec)

    @property
    def ready(self) -> bool:
        return self.started and (self._listens or "readinessProbe" not in self._spec)

    def advance(self, now: float, obstacles: Obstacles) -> float:
        """Does what is due, and gives the time of the next step."""
        while not self.done:
            if self.running:
                self._listens = now >= self._listens_at
                if now >= self._stops_at:
                    self.exit(now, self._stop_code)
                elif now < self._exits_at:
                    listens_at = NEVER if self._listens else self._listens_at
                    return min(listens_at, self._exits_at, self._stops_at)
                elif self._options.out_of_memory:
                    self.exit(now, KILLED, "OOMKilled")
                else:
                    self.exit(now, self._options.exit_code, message=self._options.message)
            elif now < self._starts_at:
                return self._starts_at
            elif obstacle := obstacles(self._spec):
                self._wait(obstacle)
                self._starts_at = now + _TRY_AGAIN
            else:
                self._start(now)
        return NEVER

    def exit(self, now: float, code: int, reason: str = "", message: str = "") -> None:
        ended = {
            "exitCode": code,
            "reason": reason or ("Error" if code else "Completed"),
            "startedAt": self._state.get("running", {}).get("startedAt"),
            "finishedAt": timestamp(),
        }
        self._state = {"terminated": ended | ({"message": message} if message else {})}
        self.running, self.exit_code = False, code
        self.done = self._policy == "Never" or (self._policy == "OnFailure" and code == 0)
        if not self.done:
            self._last_state = self._state
            # The first restart comes at once.
            pause = min(_FIRST_BACK_OFF * 2 ** (self._runs - 2), _LONGEST_BACK_OFF)
            self._starts_at = now + (pause if self._runs > 1 else 0)
            text = f"back-off {pause}s restarting failed container={self.name}"
            self._wait(Obstacle("CrashLoopBackOff", text))

    def finish(self, now: float, code: int) -> None:
        """It exits for good, whatever its restart policy."""
        self._policy = "Never"
        if not self.done:
            self.exit(now, code)

    def terminate(self, now: float, grace: float, usual_delay: float) -> None:
        """Sends SIGTERM, and SIGKILL after `grace`. Only the test server has a delay of its own."""
        self._policy = "Never"
        if not self.running:
            self._state = self._last_state or self._state
            self.done = True
        elif self._stops_at == NEVER:
            delay = self._options.term_seconds if self.is_server else usual_delay
            killed = self.is_server and delay > grace
            self._stops_at = now + (grace if killed else delay)
            self._stop_code = KILLED if killed else self._options.term_code

    def abandon(self) -> None:
        """Marks one that never ran as a kubelet does when its pod has ended."""
        if self.exit_code is None:
            text = "The container could not be located when the pod was terminated"
            lost = {"exitCode": KILLED, "reason": "ContainerStatusUnknown", "message": text}
            self._state = {"terminated": lost}

    def status(self, *, ready: bool, waiting: str) -> Body:
        """`waiting` is the reason for one whose turn has not come."""
        return {
            "name": self.name,
            "image": self._spec["image"],
            "ready": ready,
            "started": self.started,
            "restartCount": max(self._runs - 1, 0),
            "state": self._state or {"waiting": {"reason": waiting}},
            "lastState": self._last_state,
        }

    def _start(self, now: float) -> None:
        self._runs += 1
        self.running, self._state = True, {"running": {"startedAt": timestamp()}}
        self._listens_at = now + self._options.start_seconds
        self._exits_at = now + self._options.exit_after
        if self._spec.get("command", ())[:1] == [server.MISSING_COMMAND]:
            self._state = {"running": {"startedAt": "1970-01-01T00:00:00Z"}}
            text = f'exec: "{server.MISSING_COMMAND}": no such file or directory'
            self.exit(now, 128, "StartError", f"failed to create containerd task: {text}")

    def _wait(self, obstacle: Obstacle) -> None:
        before = self._state.get("waiting", {}).get("reason")
        if obstacle.reason == "ErrImagePull" and before in ("ErrImagePull", "ImagePullBackOff"):
            text = f'Back-off pulling image "{self._spec["image"]}": ErrImagePull: '
            obstacle = Obstacle("ImagePullBackOff", text + obstacle.message)
        self._state = {"waiting": obstacle._asdict()}


def _behaviour(spec: Body, *, ends: bool) -> server.Options:
    """Any other image than the test server runs until it is stopped, or is an init container."""
    if spec["image"] != server.IMAGE:
        return server.Options(exit_after=0 if ends else NEVER)
    try:
        return server.parse(spec.get("args", ()))
    except ValueError:
        return server.Options(exit_after=0, exit_code=1)
