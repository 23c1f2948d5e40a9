"""Times how long a status sends clients to a pod that cannot serve them."""

import time
from collections.abc import Iterator

from sandbox import fit
from sandbox.chaos.facts import Facts, called, holds, is_leaving, status_of, uid
from sandbox.client import Body
from sandbox.observer import ENDPOINT_LISTS


class DeadEndpoints:
    def __init__(self, facts: Facts, deadline: float) -> None:
        self.ages: list[float] = []
        """For how many seconds each one was seen, until it was withdrawn or served again."""
        self._facts, self._deadline = facts, deadline
        self._since: dict[tuple[str, str, str], float] = {}

    def patrol(self) -> list[str]:
        """Gives those that are overdue. It sees only what is dead when it is called."""
        now = time.monotonic()
        dead = {
            (called(body), uid(body), name)
            for kind in ("GameSession", "VRUser", *ENDPOINT_LISTS)
            for body in self._facts.of[kind].values()
            for name in _published(body)
            if not self._serves(name)
        }
        self.ages += [now - since for key, since in self._since.items() if key not in dead]
        self._since = {key: self._since.get(key, now) for key in dead}
        return [
            f"{workload} has published the dead pod {name} for {self._deadline:g} s"
            for (workload, _, name), since in self._since.items()
            if now >= since + self._deadline
        ]

    def _serves(self, name: str) -> bool:
        pod = self._facts.of["Pod"].get(name)
        node = pod and self._facts.of["Node"].get(pod["spec"].get("nodeName", ""))
        return bool(
            pod and node and fit.is_ready(pod) and fit.is_ready(node) and not is_leaving(pod)
        )


def _published(body: Body) -> Iterator[str]:
    status = status_of(body)
    if body["kind"] == "GameSession":
        entries = [status] if holds(body, "Ready") else []
    else:
        entries = (
            [status] if body["kind"] == "VRUser" else status.get(ENDPOINT_LISTS[body["kind"]], [])
        )
    for entry in entries:
        if entry.get("podName") and entry.get("ready", bool(entry.get("address"))):
            yield entry["podName"]
