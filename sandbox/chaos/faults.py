"""The faults. One that is aimed at a request, a watch or a pod counts once it has met one."""

import math
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from sandbox.chaos import admission
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.churn import Churn
from sandbox.chaos.manifests import POOL
from sandbox.chaos.node_faults import Kinds, NodeFaults, Outages
from sandbox.chaos.rig import Replica, Rig
from sandbox.client import ApiError
from sandbox.proxy import Ending, Proxy, Trap
from sandbox.waiting import wait_for

_REFLECTED = (*("pods",) * 6, "nodes", "nodes", "latencyreports", "services")
_UNDER_KOPF = (
    *("gamesessions",) * 4,
    *("serverpools", "renderers", "edgeservices", "vrfleets", "vrusers", "edgeapplications"),
)
_HANDOVER = f"PATCH .*/pods/{POOL}-[^/]+$"
_WRITES = (
    *("POST .*/pods$",) * 3,
    *("POST .*/binding$",) * 3,
    "POST .*/ordinary-[0-9]+/binding$",
    *("PATCH .*/status$",) * 3,
    "(DELETE|PATCH) .*/pods/[^/]+$|POST .*/(eviction|services)$",
    "PUT .*/leases/",
)
_READS = ("GET /api", "GET /apis?(/[^/]+){0,2}$")
_DENIED = (
    *("CREATE pods", "CREATE pods/binding", "UPDATE pods", "DELETE pods"),
    "UPDATE gamesessions/status",
)
_REWRITES = (admission.add_container, admission.raise_requests, admission.add_toleration)


class Faults:
    def __init__(self, rig: Rig, churn: Churn, auditor: Auditor, seed: int) -> None:
        self.struck: Counter[str] = Counter()
        self._rig, self._proxy, self._churn, self._auditor = rig, rig.proxy, churn, auditor
        self._random = random.Random(f"faults {seed}")
        self._outages = Outages(rig, self._random)
        self._deposed_at = -math.inf
        self._slow: Kinds = {
            "leader killed": (1, lambda _: self._kill(self._leader())),
            "leader paused past its Lease": (1, lambda _: self._pause(self._leader())),
            "leader killed in a handover": (1, partial(self._depose, self._kill)),
            "leader paused in a handover": (1, partial(self._depose, self._pause)),
            "API server restarted": (1, self._restart),
        }
        self._kinds: Kinds = self._slow | {
            "etcd compacted": (3, self._compact),
            **self._watch_faults("watch", _REFLECTED),
            **self._watch_faults("kopf's watch", _UNDER_KOPF),
            "kopf's watch refused": (3, self._refuse_watch),
            "409": (7, partial(self._refuse, 409, (*_WRITES, _HANDOVER))),
            "429": (7, partial(self._refuse, 429, (*_WRITES, *_READS, _HANDOVER))),
            "500": (7, partial(self._refuse, 500, (*_WRITES, *_READS, _HANDOVER))),
            "reply lost after the write": (12, partial(self._lose_reply, _WRITES)),
            "reply lost after a handover": (5, partial(self._lose_reply, (_HANDOVER,))),
            "handover timed out, and arrives late": (5, self._time_out),
            "status timed out, and arrives late": (5, self._delay_status),
            "admission denied": (6, self._deny),
            "admission rewrote": (4, self._rewrite),
            "bad object": (4, lambda _: churn.spoil()),
            **NodeFaults(rig, churn, auditor, self._outages, self._random, self._count).kinds(),
        }

    @property
    def kinds(self) -> list[str]:
        return list(self._kinds)

    def deal(self) -> Iterator[Callable[[], object]]:
        """Each kind once, the slow ones last, and then shuffled decks.

        A slow one stops the operator for seconds, in which few others could strike it.
        """
        deck = self.kinds[::-1]
        while True:
            yield from (partial(self._try, kind) for kind in deck)
            deck = [kind for kind, (share, _) in self._kinds.items() for _ in range(share)]
            deck += [kind for kind in deck if kind not in self._slow]
            self._random.shuffle(deck)

    def missing(self) -> list[Callable[[], object]]:
        return [partial(self._try, kind) for kind in self._kinds if not self.struck[kind]]

    def end(self) -> None:
        self._proxy.clear()
        self._rig.admission.clear()
        self._outages.wait_for_all()

    def _watch_faults(self, name: str, resources: tuple[str, ...]) -> Kinds:
        disturb = partial(self._disturb, resources)
        cut: Kinds = {f"{name} cut in the middle of an event": (2, partial(disturb, 1, "garble"))}
        return (cut if isinstance(self._proxy, Proxy) else {}) | {
            f"{name} dropped": (3, partial(disturb, 1, "drop")),
            f"{name} expired with 410": (4, partial(disturb, 2, "expire")),
            f"{name} stalled for up to 3 s": (4, partial(disturb, 3, "resume")),
            f"{name} stalled for good": (1, partial(disturb, math.inf, "resume")),
        }

    def _try(self, kind: str) -> None:
        try:
            if self._kinds[kind][1](kind):
                self._count(kind)
        except ApiError:
            pass  # A server that has just started refuses for a moment.
        except TimeoutError as error:
            self._auditor.broken(f"before the fault '{kind}': {error}")

    def _count(self, kind: str) -> None:
        self.struck[kind] += 1

    def _leader(self) -> Replica:
        """Waits until the other could take over, and this one has had half a Lease to work."""

        def leader() -> Replica | None:
            self._auditor.patrol()
            replicas = self._rig.replicas
            if time.monotonic() < self._deposed_at + 1.5 * self._rig.lease_seconds:
                return None
            if "leader" in self._outages.out or not all(each.is_ready() for each in replicas):
                return None
            return next((each for each in replicas if each.leads()), None)

        return wait_for(leader, "a leader and a standby")

    def _kill(self, leader: Replica) -> bool:
        self._deposed_at = time.monotonic()
        leader.kill()
        leader.start(wait=False)
        return True

    def _pause(self, leader: Replica) -> bool:
        self._deposed_at = time.monotonic()
        leader.pause()
        self._outages.add("leader", self._rig.lease_seconds + 0.5, leader.resume)
        return True

    def _depose(self, strike: Callable[[Replica], bool], _: str) -> bool:
        """Its patch is on the way, and arrives at once or when the next leader is at work."""
        leader, late = self._leader(), self._random.choice((0.1, self._rig.lease_seconds + 3))
        trap = self._delay_handover(0, 4, late, lambda: None)
        self._churn.start_match(pooled=True)
        until = time.monotonic() + 2 * self._rig.slowness
        while not trap.path and time.monotonic() < until:
            time.sleep(0.01)
        if not trap.path:
            trap.times = 0
        return bool(trap.path) and strike(leader)

    def _time_out(self, kind: str) -> None:
        """Some time-outs last longer than the operator's own retries."""
        times, late = self._random.choice((1, 6, 6, 8)), self._random.uniform(0.01, 3)
        self._delay_handover(504, times, late, partial(self._count, kind))

    def _delay_status(self, kind: str) -> None:
        late, sprung = self._random.uniform(1, 8), partial(self._count, kind)
        self._proxy.set(Trap("PATCH .*/gamesessions/.*/status$", 504, late=late, sprung=sprung))

    def _delay_handover(
        self, status: int, times: int, late: float, then: Callable[[], None]
    ) -> Trap:
        def sprung() -> None:
            self._auditor.matches.late.add(trap.path.rpartition("/")[2])
            then()

        trap = Trap(_HANDOVER, status, times=times, late=late, sprung=sprung)
        self._proxy.set(trap)
        return trap

    def _restart(self, _: str) -> bool:
        self._rig.restart_api_server()
        return True

    def _compact(self, _: str) -> bool:
        self._rig.compact()
        return True

    def _disturb(self, resources: tuple[str, ...], longest: float, ending: Ending, _: str) -> bool:
        silence = longest * self._random.uniform(0.1, 1)
        return bool(self._proxy.disturb(self._random.choice(resources), silence, ending))

    def _refuse_watch(self, kind: str) -> None:
        resource, status = self._random.choice(_UNDER_KOPF), self._random.choice((401, 403, 404))
        sprung = partial(self._count, kind)
        self._proxy.set(Trap(f"GET .*/v1alpha1/{resource}$", status, times=2, sprung=sprung))
        self._proxy.disturb(resource, 0, "drop")

    def _refuse(self, status: int, patterns: tuple[str, ...], kind: str) -> None:
        """Some last longer than the operator's own retries."""
        times = self._random.choice((1, 1, 2, 3 if status == 429 else 14))
        sprung = partial(self._count, kind)
        self._proxy.set(Trap(self._random.choice(patterns), status, times=times, sprung=sprung))

    def _lose_reply(self, patterns: tuple[str, ...], kind: str) -> None:
        """The connection breaks, or a gateway gives up."""
        pattern, status = self._random.choice(patterns), self._random.choice((0, 0, 504))
        times, sprung = self._random.choice((1, 1, 7)), partial(self._count, kind)
        self._proxy.set(Trap(pattern, status, carried_out=True, times=times, sprung=sprung))

    def _deny(self, kind: str) -> None:
        request, seconds = self._random.choice(_DENIED), self._random.uniform(0.1, 2)
        self._rig.admission.set(admission.Rule(request, seconds, partial(self._count, kind)))

    def _rewrite(self, kind: str) -> None:
        rewrite, seconds = self._random.choice(_REWRITES), self._random.uniform(0.1, 2)
        sprung = partial(self._count, kind)
        self._rig.admission.set(admission.Rule("CREATE pods", seconds, sprung, rewrite))
