"""What a run needs of a cluster, whether it is real or on virtual time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Protocol

from sandbox.chaos.admission import Admission
from sandbox.chaos.facts import PREFIX
from sandbox.chaos.kubelets import FailingKubelets
from sandbox.client import Api, Body
from sandbox.journal import Listener
from sandbox.nodes import node
from sandbox.proxy import Ending, Trap

START_TIMEOUT = 20
WAITS = {"move-hold": 1, "move-cooldown": 2, "drain-time": 0.5, "time-limit": 1}
"""The operator's flags that are shorter than its defaults, beside the start timeout."""
SITES = ("ams", "fra", "lon", "par")
PORTS = range(7000, 7007)
PORT_RANGE = {PREFIX + "port-range": f"{PORTS[0]}-{PORTS[-1]}"}
NODES = {f"{site}-{n}": site for site in SITES for n in (1, 2)}
"""The simulated ones."""


class Replica(Protocol):
    """Of the operator."""

    def start(self, *, wait: bool) -> None: ...
    def kill(self) -> None: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def is_ready(self) -> bool: ...
    def leads(self) -> bool: ...
    def log(self) -> str: ...
    def mishaps(self) -> list[str]:
        """That it has ended by itself, or logged an exception."""


class Saboteur(Protocol):
    """Stands between the operator and the API server, as `sandbox.proxy.Proxy` does."""

    def set(self, trap: Trap) -> None: ...
    def clear(self) -> None: ...
    def disturb(self, resource: str, silence: float, ending: Ending = "resume") -> int: ...


class Rig(ABC):
    api: Api
    proxy: Saboteur
    replicas: list[Replica]
    nodes: dict[str, str]
    """Sites by name."""
    lease_seconds = 10
    """The chart's. A busy machine loses a shorter Lease over and over."""
    between_faults = 0.2
    """Seconds."""
    pod_size = 1.0
    """By how much the churn's pods are scaled, so that small nodes hold as many."""
    slowness = 1.0
    """By how much the churn is slowed."""

    def __init__(self) -> None:
        self.admission = Admission()

    @abstractmethod
    def running(self, listener: Listener) -> AbstractContextManager[None]:
        """The cluster, with its nodes and two replicas. `listener` hears of every change."""

    @abstractmethod
    def later(self, delay: float, task: Callable[[], object]) -> None: ...

    @abstractmethod
    def restart_api_server(self) -> None: ...

    @abstractmethod
    def compact(self) -> None: ...

    @abstractmethod
    def end_server(self, pod: Body, code: int) -> bool:
        """Has a pod's server exit. Tells whether it was there to do so."""

    def collect_garbage(self) -> None:  # noqa: B027
        """Has the garbage collector make up for what it has missed."""

    def check(self) -> None:  # noqa: B027
        """Raises if the rig itself has broken."""

    @contextmanager
    def _operating(self) -> Iterator[None]:
        with ExitStack() as stack:
            for replica in self.replicas:
                replica.start(wait=False)
                stack.callback(replica.kill)
            yield


class SimulatedNodes(Rig):
    kubelets: FailingKubelets
    nodes = NODES

    def end_server(self, pod: Body, code: int) -> bool:
        return self.kubelets.end_server(pod, code)

    @contextmanager
    def _operating(self) -> Iterator[None]:
        self.api.create_all(map(node_manifest, NODES))
        with super()._operating():
            yield


def node_manifest(name: str) -> Body:
    return node(name, NODES[name], cpu=4, labels=PORT_RANGE)
