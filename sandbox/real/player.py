"""A player, who sends UDP packets to the test server at the address in a status."""

import itertools
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from sandbox.client import Body
from sandbox.real.cluster import Cluster
from sandbox.waiting import wait_for

Endpoint = tuple[str, int]

_PACE = 0.05


def endpoint(entry: Body) -> Endpoint:
    """Of a session's status, or of a replica in a workload's."""
    return entry["address"], entry["ports"][0]["port"]


def ask(cluster: Cluster, where: Endpoint, text: str, timeout: float = 5) -> str | None:
    """Sends one packet, and gives the answer if one comes."""
    with cluster.player_socket() as own, suppress(TimeoutError):
        own.settimeout(timeout)
        own.sendto(text.encode(), where)
        return own.recv(2**16).decode()
    return None


class Traffic:
    """For the length of a `with` block, numbered packets go twenty times a second to `where()`."""

    def __init__(self, cluster: Cluster, where: Callable[[], Endpoint]) -> None:
        self.sent = 0
        self.answers: dict[int, str] = {}
        """The pod that answered each packet."""
        self._cluster, self._where = cluster, where
        self._stopped = threading.Event()
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._socket = self._cluster.player_socket()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()
        self._socket.close()
        if self._failure:
            raise self._failure

    @property
    def lost(self) -> list[int]:
        """Once the block has ended."""
        return [number for number in range(self.sent) if number not in self.answers]

    @property
    def servers(self) -> list[str]:
        """The pods that answered, in turn."""
        names = (name for _, name in sorted(self.answers.copy().items()))
        return [name for name, _ in itertools.groupby(names)]

    def wait_for_answer(self) -> None:
        """Waits until a packet that is sent from now on has been answered."""
        first = self.sent
        wait_for(lambda: max(self.answers.copy(), default=-1) >= first, "an answer")

    def _play(self) -> None:
        try:
            while not self._stopped.is_set():
                self._socket.sendto(str(self.sent).encode(), self._where())
                self.sent += 1
                self._listen(_PACE, until=lambda: False)
            self._listen(5, until=lambda: not self.lost)
        except Exception as error:
            self._failure = error

    def _listen(self, seconds: float, until: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        while not until() and (left := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left)
            with suppress(socket.timeout):
                number, name = self._socket.recv(2048).decode().split()
                self.answers[int(number)] = name
