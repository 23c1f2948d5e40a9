"""Sites as network namespaces, joined by links with real delay. It needs no root.

A link is a tap device at each end, a vde_switch behind each, and a wirefilter between the two.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

from sandbox.waiting import PATIENCE

_PROGRAMS = ("unshare", "nsenter", "ip", "ping", "vde_switch", "wirefilter")
_UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
_ENVIRONMENT = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin", "LC_ALL": "C"}
_HAND_OVER = """
import socket, sys
made = socket.socket(type=int(sys.argv[1]))
socket.send_fds(socket.socket(fileno=0), [b"."], [made.fileno()])
"""


def obstacle():
    """Why this machine cannot have such a network, or None."""
    if missing := [p for p in _PROGRAMS if not shutil.which(p, path=_ENVIRONMENT["PATH"])]:
        return f"needs {', '.join(missing)}; .ci/run names the packages"
    trial = [*_UNSHARE, "ip", "tuntap", "add", "name", "trial", "mode", "tap"]
    result = subprocess.run(trial, capture_output=True, text=True, env=_ENVIRONMENT)
    if result.returncode:
        return f"network namespaces or tap devices are not allowed: {result.stderr.strip()}"
    return None


class Internet(ExitStack):
    """Nothing leads out of it but a relay from each site to the sandbox's API server."""

    def __init__(self, plane):
        super().__init__()
        self._plane = plane
        self._count = 0

    def site(self):
        self._count += 1
        holder = self._spawn("site", *_UNSHARE, "sh", "-c", "echo made; exec sleep infinity")
        holder.wait_until(lambda: "made" in holder.output())
        site = Site(holder.pid, f"10.77.0.{self._count}")
        site.run("ip", "link", "set", "lo", "up")
        site.run("ip", "address", "add", site.address, "dev", "lo")
        api_server = ("127.0.0.1", int(self._plane.server.rpartition(":")[2]))
        listener = self.enter_context(site.socket(socket.SOCK_STREAM))
        listener.bind(api_server)
        listener.listen()
        self.callback(listener.shutdown, socket.SHUT_RDWR)
        _in_background(_relay, listener, api_server)
        return site

    def link(self, first, second, rtt_ms):
        self._count += 1
        tap, subnet = f"link{self._count}", f"10.77.{self._count}"
        plugs = [
            self._plug(first, tap, f"{subnet}.1", second.address, f"{subnet}.2"),
            self._plug(second, tap, f"{subnet}.2", first.address, f"{subnet}.1"),
        ]
        console = self._plane.supervisor.directory / f"{tap}-{first.pid}.console"
        wire = self._spawn(
            "wirefilter", *_ON_IDLE_INPUT, "wirefilter", "-v", ":".join(plugs), "-M", console
        )
        wire.wait_until(console.exists)
        link = Link(console, subnet)
        link.delay(rtt_ms)
        return link

    def _plug(self, site, tap, own, peer, gateway):
        plug = self._plane.supervisor.directory / f"{tap}-{site.pid}"
        site.run("ip", "tuntap", "add", "name", tap, "mode", "tap")
        site.run("ip", "address", "add", f"{own}/24", "dev", tap)
        site.run("ip", "link", "set", tap, "up")
        site.run("ip", "route", "add", peer, "via", gateway, "src", site.address)
        command = ["vde_switch", "--hub", "--tap", tap, "--sock", plug]
        switch = self._spawn("switch", *site.enter, *_ON_IDLE_INPUT, *command)
        switch.wait_until(Path(plug, "ctl").exists)
        return str(plug)

    def _spawn(self, name, *command):
        child = self._plane.supervisor.spawn(name, command, _ENVIRONMENT)
        self.callback(child.kill)
        return child


# The vde programs end when their input does. A pipe whose other end they hold never ends.
_ON_IDLE_INPUT = [
    sys.executable,
    "-Sc",
    "import os, sys; r, w = os.pipe(); os.dup2(r, 0); os.set_inheritable(w, True);"
    "os.execvp(sys.argv[1], sys.argv[1:])",
]


class Site:
    def __init__(self, pid, address):
        self.pid, self.address = pid, address
        self.enter = ["nsenter", f"--target={pid}", "--user", "--net", "--preserve-credentials"]

    def run(self, *command, **options):
        options = {"env": _ENVIRONMENT, "capture_output": True, "text": True} | options
        result = subprocess.run([*self.enter, *command], timeout=PATIENCE, **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def socket(self, kind):
        """A socket stays in the namespace where it was made, whoever uses it."""
        here, there = socket.socketpair()
        with here, there:
            self.run(sys.executable, "-Sc", _HAND_OVER, str(int(kind)), stdin=there)
            return socket.socket(fileno=socket.recv_fds(here, 1, 1)[1][0])

    def ping(self, other):
        """The median that the system's `ping` measures, in milliseconds."""
        output = self.run("ping", "-n", "-c", "9", "-i", "0.05", other.address)
        return median(map(float, re.findall(r"time=([\d.]+) ms", output)))


class Link:
    def __init__(self, console, subnet):
        self._console = console
        self.addresses, self.broadcast = (f"{subnet}.1", f"{subnet}.2"), f"{subnet}.255"

    def delay(self, rtt_ms):
        self._tell(f"delay {rtt_ms / 2}")

    def cut(self):
        self._tell("loss 100")

    def _tell(self, command):
        with socket.socket(socket.AF_UNIX) as console:
            console.settimeout(PATIENCE)
            console.connect(str(self._console))
            console.sendall(f"{command}\n".encode())
            with console.makefile() as lines:
                outcome = next(line for line in lines if re.search(r"\b1\d{3} ", line))
        assert "1000 Success" in outcome


def _relay(listener, server):
    with suppress(OSError):
        while True:
            _in_background(_join, listener.accept()[0], server)


def _join(inside, server):
    with suppress(OSError), inside, socket.create_connection(server) as outside:
        back = _in_background(_copy, outside, inside)
        _copy(inside, outside)
        back.join()


def _copy(source, sink):
    with suppress(OSError):
        while data := source.recv(2**16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def _in_background(job, *arguments):
    thread = threading.Thread(target=job, args=arguments, daemon=True)
    thread.start()
    return thread
