"""A small game server for tests, which is told by its arguments how to start, fail and end.

Real nodes run this file in a container, so it imports only the standard library. The simulated
kubelets read the same arguments and report what it would have done.

It answers each UDP packet to port 7777, and accepts TCP connections there for a readiness probe.

| Packet | Answer |
|---|---|
| `match` | The content of the file named by $EDGEPLACE_MATCH_FILE |
| `join` | The same, once that is not empty; it waits up to 5 s |
| `sdk METHOD PATH` | What the Agones SDK's sidecar answers to that HTTP request |
| `env NAME` | That environment variable |
| `exit CODE` | As below, and then it exits |
| Anything else | The packet, a space and the pod's name |
"""

import argparse
import os
import select
import signal
import socket
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

IMAGE = "localhost/server:1"
MISSING_IMAGE = "localhost/missing:1"
"""No node has it, and none can pull it."""
MISSING_COMMAND = "/missing"
"""No image has it."""
PORT = 7777
NEVER = float("inf")
_JOIN_SECONDS = 5.0


class Options(argparse.Namespace):
    start_seconds: float = 0
    """Until it listens. With `inf` it never does."""
    exit_after: float = NEVER
    """Seconds from the start of the container."""
    exit_code: int = 0
    out_of_memory: bool = False
    """Instead of exiting after `exit_after`, it outgrows its memory limit."""
    message: str = ""
    """The termination message that it leaves when it exits by itself."""
    term_seconds: float = 0
    """From SIGTERM until it exits. With `inf` it ignores the signal."""
    term_code: int = 0
    listen: str = f":{PORT}"
    agones: bool = False
    """Once it listens, it calls the Agones SDK's Ready."""


def parse(arguments: Sequence[str]) -> Options:
    """Each field of `Options` is a flag, such as --exit-after=2. Raises ValueError."""
    parser = argparse.ArgumentParser(exit_on_error=False, add_help=False, allow_abbrev=False)
    for name, kind in Options.__annotations__.items():
        flag = f"--{name.replace('_', '-')}"
        if kind is bool:
            parser.add_argument(flag, action="store_true")
        else:
            parser.add_argument(flag, type=kind)
    try:
        options, unknown = parser.parse_known_args(arguments, Options())
    except argparse.ArgumentError as error:
        raise ValueError(str(error)) from None
    if unknown:
        raise ValueError(f"unknown arguments: {' '.join(unknown)}")
    return options


def serve(options: Options) -> NoReturn:
    started = time.monotonic()
    listens_at, exits_at = started + options.start_seconds, started + options.exit_after
    stops_at = NEVER
    # A signal becomes a byte to read, so that one select() waits for everything.
    signals, wake = socket.socketpair()
    wake.setblocking(False)
    signal.set_wakeup_fd(wake.fileno())
    signal.signal(signal.SIGTERM, lambda *_: None)
    sockets = [signals]
    while (now := time.monotonic()) < min(exits_at, stops_at):
        if now >= listens_at:
            packets = socket.socket(type=socket.SOCK_DGRAM)
            host, _, port = options.listen.rpartition(":")
            packets.bind((host, int(port)))
            sockets += [packets, socket.create_server((host, int(port)))]
            listens_at = NEVER
            if options.agones:
                _call_sdk("POST", "/ready")
        pause = min(listens_at, exits_at, stops_at, now + 3600) - now
        for ready in select.select(sockets, [], [], pause)[0]:
            if ready is signals:
                signals.recv(1)
                stops_at = min(stops_at, time.monotonic() + options.term_seconds)
            elif ready.type == socket.SOCK_STREAM:
                ready.accept()[0].close()
            else:
                _answer(ready, options)
    if stops_at < exits_at:
        sys.exit(options.term_code)
    if options.out_of_memory:
        # Bounded, so that a container without a limit does the machine no harm.
        _filled = [b"x" * 2**20 for _ in range(256)]
    _exit(options.exit_code, options)


def _answer(packets: socket.socket, options: Options) -> None:
    packet, sender = packets.recvfrom(2048)
    verb, _, rest = packet.decode(errors="replace").partition(" ")
    if verb in ("match", "join"):
        answer = _read_match(_JOIN_SECONDS if verb == "join" else 0)
    elif verb == "sdk":
        answer = _call_sdk(*rest.partition(" ")[::2])
    elif verb == "env":
        answer = os.environ.get(rest, "").encode()
    else:
        answer = packet + b" " + socket.gethostname().encode()
    packets.sendto(answer, sender)
    if verb == "exit" and rest.isdecimal():
        _exit(int(rest), options)


def _read_match(patience: float) -> bytes:
    file = Path(os.environ.get("EDGEPLACE_MATCH_FILE", os.devnull))
    deadline = time.monotonic() + patience
    while not (match := file.read_bytes() if file.exists() else b""):
        if time.monotonic() >= deadline:
            break
        time.sleep(0.005)
    return match


def _call_sdk(method: str, path: str) -> bytes:
    from http.client import HTTPConnection  # It would slow every server's start.

    connection = HTTPConnection("localhost", int(os.environ["AGONES_SDK_HTTP_PORT"]), timeout=5)
    try:
        connection.request(method, path, b"{}" if method == "POST" else None)
        return connection.getresponse().read()
    except OSError as error:
        return str(error).encode()
    finally:
        connection.close()


def _exit(code: int, options: Options) -> NoReturn:
    if options.message:
        Path("/dev/termination-log").write_text(options.message)
    sys.exit(code)


if __name__ == "__main__":
    try:
        serve(parse(sys.argv[1:]))
    except ValueError as error:
        sys.exit(str(error))
