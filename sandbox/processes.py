"""Child processes that cannot outlive their parent, however it ends."""

import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self

from sandbox.waiting import PATIENCE, wait_for

Command = Sequence[str | Path]

# Leads the children's process group. Its input closes when the parent ends, even by SIGKILL.
# An orphaned group that has a paused member is sent SIGHUP.
_REAPER = 'trap "" HUP; read _; rm -rf -- "$0"; kill -s KILL 0'


class SandboxError(Exception):
    """A program could not be built, did not start, or failed."""


class Child:
    """A running program, whose output goes to `log`."""

    def __init__(self, name: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self.name, self.log, self.pid = name, log, process.pid
        self._process = process

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def tail(self, lines: int = 40) -> str:
        return "\n".join(self.output().splitlines()[-lines:])

    def wait_until(self, ready: Callable[[], object], timeout: float = PATIENCE) -> None:
        def alive_and_ready() -> object:
            if self.exit_code is not None:
                raise SandboxError(f"{self.name} exited with {self.exit_code}:\n{self.tail()}")
            return ready()

        wait_for(alive_and_ready, lambda: f"{self.name} to be ready:\n{self.tail()}", timeout)

    def pause(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def terminate(self) -> int:
        """Asks it to end, and gives its exit code."""
        self._process.terminate()
        self.resume()
        return self._process.wait(PATIENCE)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


class Supervisor:
    """Owns a process group, a private directory and loopback ports, which all end with it."""

    def __init__(self) -> None:
        self.directory = Path(tempfile.mkdtemp(prefix="edgeplace-sandbox-"))
        self._children: list[Child] = []
        self._reservations: list[socket.socket] = []
        self._reaper = subprocess.Popen(
            ["/bin/sh", "-c", _REAPER, self.directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in reversed(self._children):
            child.kill()
        self._reaper.communicate()
        for reservation in self._reservations:
            reservation.close()

    def spawn(
        self,
        name: str,
        command: Command,
        environment: Mapping[str, str] | None = None,
        cwd: Path | None = None,
    ) -> Child:
        log = self.directory / f"{len(self._children)}-{name}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment,
                cwd=cwd,
                process_group=self._reaper.pid,
            )
        self._children.append(Child(name, process, log))
        return self._children[-1]

    def run(
        self,
        command: Command,
        environment: Mapping[str, str] | None = None,
        *,
        stdin: str = "",
        check: bool = True,
    ) -> subprocess.CompletedProcess[str]:
        result = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            env=environment,
            process_group=self._reaper.pid,
        )
        if check and result.returncode:
            raise SandboxError(f"{' '.join(map(str, command))} failed:\n{result.stderr}")
        return result

    def reserve_port(self) -> int:
        """A loopback TCP port that nobody else is given, also while its server restarts.

        Linux lets a server with SO_REUSEADDR, as Go's and asyncio's have, listen on a port that
        stays bound here. Other systems do not, so there the port is only free just now.
        """
        reservation = socket.socket()
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        port: int = reservation.getsockname()[1]
        self._reservations.append(reservation)
        if sys.platform != "linux":
            reservation.close()
        return port
