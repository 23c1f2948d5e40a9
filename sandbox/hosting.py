"""Runs the test server as a local process, for pods on simulated nodes with a loopback address."""

import json
import re
import sys
from typing import Self

from sandbox import server
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.processes import Child
from sandbox.watching import Watch


class LocalServers:
    """A process listens on its pod's first host port, and has a match file, until the pod goes."""

    def __init__(self, plane: ControlPlane) -> None:
        self._plane = plane
        self._processes: dict[str, Child] = {}

    def __enter__(self) -> Self:
        self._watch = Watch(self._plane.api, "Pod", self._on_pod)
        return self

    def __exit__(self, *_: object) -> None:
        self._watch.stop()
        for process in self._processes.values():
            process.kill()

    def _on_pod(self, pod: Body, gone: bool, _: int) -> None:
        uid, notes = pod["metadata"]["uid"], pod["metadata"].get("annotations", {})
        if gone or pod["status"].get("phase") in ("Succeeded", "Failed"):
            if uid in self._processes:
                self._processes.pop(uid).kill()
            return
        address, ports = notes.get("edgeplace.dev/address", ""), notes.get("edgeplace.dev/ports")
        is_ours = pod["spec"]["containers"][0]["image"] == server.IMAGE
        if not (is_ours and ports and re.fullmatch(r"127(\.\d+){3}", address)):
            return
        file = self._plane.supervisor.directory / f"{uid}.json"
        file.with_suffix(".new").write_text(notes.get("edgeplace.dev/match", ""), "utf-8")
        file.with_suffix(".new").replace(file)
        if uid not in self._processes:
            listen = f"--listen={address}:{json.loads(ports)[0]['port']}"
            command = [sys.executable, "-I", server.__file__, listen]
            variables = {"EDGEPLACE_MATCH_FILE": str(file)}
            self._processes[uid] = self._plane.supervisor.spawn("server", command, variables)
