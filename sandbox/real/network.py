"""Hosts as network namespaces, each wired to one bridge through a delay. No route leads out.

A wire is a tap device at each end, with a vde_switch and a wirefilter between them: unlike
netem, they need nothing of the kernel.
"""

import ctypes
import os
import re
import socket
import statistics
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sandbox.processes import SandboxError, Supervisor
from sandbox.waiting import PATIENCE

BRIDGE_ADDRESS = "10.88.0.1"

_CLONE_NEWNET = 0x4000_0000
# The vde programs end when their input does, and add to a delay whatever they wait for a core.
_AS_WIRE = ("sh", "-c", 'sleep infinity | nice -n -15 "$@"', "sh")


@contextmanager
def inside(namespace: Path | None) -> Iterator[None]:
    """Moves this thread into a network namespace, or with None into a new one.

    The sockets, threads and processes that it makes meanwhile are there for good.
    """
    libc = ctypes.CDLL(None, use_errno=True)

    def check(result: int) -> None:
        if result:
            reason = os.strerror(ctypes.get_errno())
            raise SandboxError(f"could not enter a network namespace: {reason}")

    with Path("/proc/thread-self/ns/net").open() as home:
        if namespace:
            with namespace.open() as away:
                check(libc.setns(away.fileno(), _CLONE_NEWNET))
        else:
            check(libc.unshare(_CLONE_NEWNET))
        try:
            yield
        finally:
            check(libc.setns(home.fileno(), _CLONE_NEWNET))


@contextmanager
def private_network() -> Iterator[Supervisor]:
    """Moves this thread to the bridge of a new network. Gives the supervisor for its hosts."""
    with inside(None), Supervisor() as supervisor:
        ip(
            supervisor,
            "link set lo up",
            # A bridge without an address of its own changes it as ports come.
            "link add bridge address 02:00:00:00:00:01 type bridge",
            f"address add {BRIDGE_ADDRESS}/24 dev bridge",
            "link set dev bridge up",
        )
        yield supervisor


def ip(supervisor: Supervisor, *commands: str) -> None:
    supervisor.run(["ip", "-batch", "-"], stdin="\n".join(commands) + "\n")


class Host:
    """`delay_ms` is one way, so a round trip between two hosts takes twice the sum of theirs."""

    def __init__(self, supervisor: Supervisor, name: str, number: int, delay_ms: float) -> None:
        self.name, self.number, self.delay_ms = name, number, delay_ms
        self.address = f"10.88.0.{number}"
        plug, tap = supervisor.directory / name, f"wire{number}"
        self._console = supervisor.directory / f"{name}.console"
        with inside(None):
            ip(
                supervisor,
                "link set lo up",
                "tuntap add name eth0 mode tap",
                f"address add {self.address}/24 dev eth0",
                "link set eth0 up",
            )
            hub = ["vde_switch", "--hub", "--tap", "eth0", "--sock", str(plug)]
            switch = supervisor.spawn(f"switch-{name}", [*_AS_WIRE, *hub])
        self.namespace = Path(f"/proc/{switch.pid}/ns/net")
        switch.wait_until((plug / "ctl").exists)
        ip(supervisor, f"tuntap add name {tap} mode tap", f"link set {tap} master bridge up")
        command = ["wirefilter", "-v", f"{plug}:tap://{tap}", "-M", str(self._console)]
        wire = supervisor.spawn(f"wire-{name}", [*_AS_WIRE, *command])
        wire.wait_until(self._console.exists)
        self._tell(f"delay {delay_ms}")

    def ping(self, other: "Host") -> float:
        """The median round trip in milliseconds. The kernel answers, however busy the host is."""
        with inside(self.namespace):
            command = ["ping", "-n", "-c", "15", "-i", "0.05", other.address]
            replies = subprocess.check_output(command, text=True, env=os.environ | {"LC_ALL": "C"})
        return statistics.median(map(float, re.findall(r"time=([\d.]+)", replies)))

    @contextmanager
    def delayed(self, delay_ms: float) -> Iterator[None]:
        self._tell(f"delay {delay_ms}")
        try:
            yield
        finally:
            self._tell(f"delay {self.delay_ms}")

    @contextmanager
    def cut_off(self) -> Iterator[None]:
        self._tell("loss 100")
        try:
            yield
        finally:
            self._tell("loss 0")

    def _tell(self, command: str) -> None:
        with socket.socket(socket.AF_UNIX) as console:
            console.settimeout(PATIENCE)
            console.connect(str(self._console))
            console.sendall(f"{command}\n".encode())
            with console.makefile() as lines:
                outcome = next(line for line in lines if re.search(r"\b1\d{3} ", line))
        if "1000 Success" not in outcome:
            raise SandboxError(f"the wire of {self.name} refused '{command}': {outcome}")
