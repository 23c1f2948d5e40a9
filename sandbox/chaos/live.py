"""The rigs on a real control plane: with simulated nodes, and with real ones."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import urllib3

from sandbox import fit
from sandbox.agenda import Agenda
from sandbox.chaos.admission import webhook
from sandbox.chaos.kubelets import FailingKubelets
from sandbox.chaos.rig import PORT_RANGE, START_TIMEOUT, WAITS, Rig, SimulatedNodes
from sandbox.client import Body
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.journal import Journal, Listener
from sandbox.launcher import Operator
from sandbox.proxy import Proxy
from sandbox.real.local import LocalCluster

_SECONDS = WAITS | {"lease-duration": Rig.lease_seconds, "start-timeout": START_TIMEOUT}
_FLAGS = [f"--{name}={seconds}" for name, seconds in _SECONDS.items()]


class _Replica(Operator):
    def leads(self) -> bool:
        with suppress(urllib3.exceptions.HTTPError):
            return bool(self.metrics()["edgeplace_leader"])
        return False

    def mishaps(self) -> list[str]:
        if self.process.exit_code is not None:
            return [f"a replica ended by itself:\n{self.process.tail()}"]
        failures = re.findall(r"Traceback.*\n(?: .*\n)+.*", self.log())
        # kopf logs one of its own for each watch that is refused.
        ours = (text for text in failures if "/edgeplace_operator/" in text or "/kopf/" not in text)
        return [f"a replica logged an exception:\n{text}" for text in ours]


class _LiveRig(Rig):
    """The plane must have no work yet, and a `journal`. `program` is the operator's command."""

    def __init__(self, plane: ControlPlane, program: Sequence[str] = ()) -> None:
        super().__init__()
        self.api, self._plane, self._program = plane.api, plane, program

    @contextmanager
    def running(self, listener: Listener) -> Iterator[None]:
        plane = self._plane
        with ExitStack() as stack:
            self._journal = stack.enter_context(Journal(plane, listener))
            self.proxy = proxy = stack.enter_context(Proxy(plane))
            stack.enter_context(webhook(plane, self.admission))
            replicas = [_Replica(plane, *_FLAGS, leader_elect=True, server=proxy.url) for _ in "ab"]
            for replica in replicas:
                replica.program = [*self._program] or replica.program
            self.replicas = [*replicas]
            stack.enter_context(self._operating())
            self._agenda = Agenda()
            stack.callback(self._agenda.stop)
            replicas[0].wait_until_ready()
            yield

    def later(self, delay: float, task: Callable[[], object]) -> None:
        def run() -> None:
            task()

        self._agenda.add(delay, run)

    def restart_api_server(self) -> None:
        self._plane.restart_api_server()

    def compact(self) -> None:
        self._plane.compact()

    def collect_garbage(self) -> None:
        """It misses an owner that was replaced while its watch was down."""
        self._plane.restart_controller_manager()

    def check(self) -> None:
        self._journal.check()


class SandboxRig(_LiveRig, SimulatedNodes):
    @contextmanager
    def _operating(self) -> Iterator[None]:
        self.kubelets = FailingKubelets(self.api)
        with super()._operating(), self.kubelets, self._plane.scheduler():
            yield


class RealNodesRig(_LiveRig):
    """The replicas run beside the nodes, not on them, so that they can be behind the proxy."""

    between_faults = 1.0
    pod_size = 0.3
    slowness = 4.0

    def __init__(self, cluster: LocalCluster, program: Sequence[str] = ()) -> None:
        super().__init__(cluster.plane, program)
        self.nodes = {name: site for site, name in cluster.nodes.items()}
        self.wires = {name: cluster.wires[site] for name, site in self.nodes.items()}
        self._cluster = cluster

    def end_server(self, pod: Body, code: int) -> bool:
        address = self.wires[pod["spec"]["nodeName"]].address
        with self._cluster.player_socket() as player, suppress(OSError):
            player.settimeout(0.5)
            for port in fit.footprint(pod).ports:
                player.sendto(f"exit {code}".encode(), (address, port.number))
                return bool(player.recv(2048))
        return False

    @contextmanager
    def _operating(self) -> Iterator[None]:
        self._plane.kubectl("create", "--filename", CHECKOUT / "crds")
        self._plane.kubectl("wait", "crd", "--all", "--for=condition=Established")
        self.collect_garbage()
        for name in self.nodes:
            self.api.patch("Node", name, {"metadata": {"labels": PORT_RANGE}})
        with super()._operating():
            yield
