"""From a snapshot to a plan. It reads and writes nothing, and one bad subject stops no other."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from edgeplace import TooLargeError
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import MarkUnschedulable, Outcome
from edgeplace_operator.planning.bursts import Ask, Burst
from edgeplace_operator.planning.lasting.improving import improve
from edgeplace_operator.planning.lasting.keeper import Keeper
from edgeplace_operator.planning.lasting.kinds import model_of
from edgeplace_operator.planning.lasting.mending import mend
from edgeplace_operator.planning.lasting.renewing import renew
from edgeplace_operator.planning.lasting.reporting import withdraw_dead_endpoints
from edgeplace_operator.planning.lasting.sharing import share_nodes
from edgeplace_operator.planning.lasting.vr_users import without_fleet
from edgeplace_operator.planning.ordinary import OrdinaryPod
from edgeplace_operator.planning.sessions import ENDED, Session
from edgeplace_operator.planning.settings import LASTING
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.statuses import Condition

_log = logging.getLogger(__name__)

_PHASED = ("GameSession", "VRUser", "EdgeApplication")


def plan(snapshot: Snapshot, subjects: Sequence[Subject]) -> list[Outcome]:
    """One outcome for each subject."""
    planner = _Planner(snapshot)
    readable = [subject for subject in subjects if planner.can_read(subject)]
    planner.place_singles([s for s in readable if s.key.kind not in LASTING])
    planner.keep_lasting([s for s in readable if s.key.kind in LASTING])
    return list(planner.outcomes.values())


class _Planner:
    def __init__(self, snapshot: Snapshot) -> None:
        self.outcomes: dict[Key, Outcome] = {}
        self._snapshot = snapshot
        self._failed: set[Key] = set()

    def can_read(self, subject: Subject) -> bool:
        failed = subject.memo.failed
        if failed and self._snapshot.now < failed.retry_at:
            self._refuse(subject, statuses.INTERNAL_ERROR, failed.message).wake(failed.retry_at)
        elif subject.workload and subject.workload.problem:
            self._refuse(subject, statuses.INVALID_SPEC, subject.workload.problem)
        elif not subject.workload and subject.key.kind == "VRFleet":
            with self._guarding(subject):
                self.outcomes[subject.key] = without_fleet(self._snapshot, subject)
        return subject.key not in self.outcomes

    def place_singles(self, subjects: list[Subject]) -> None:
        asking: list[tuple[Subject, Session | OrdinaryPod, Ask]] = []
        for subject in subjects:
            with self._guarding(subject):
                single = (Session if subject.workload else OrdinaryPod)(self._snapshot, subject)
                self.outcomes[subject.key] = single.outcome
                if ask := single.review():
                    asking.append((subject, single, ask))
        burst = Burst(self._snapshot)
        self._place(burst, [(subject, ask) for subject, _, ask in asking])
        for subject, single, ask in asking:
            if subject.key not in self._failed:
                with self._guarding(subject):
                    single.settle(ask, burst)

    def _place(self, burst: Burst, asks: list[tuple[Subject, Ask]]) -> None:
        """If the joint solve raises, each half is tried, until the culprit stands alone."""
        if len(asks) == 1:
            with self._guarding(asks[0][0]):
                burst.place([asks[0][1]])
            return
        try:
            burst.place([ask for _, ask in asks])
        except TooLargeError:
            raise
        except Exception:
            left = [(subject, ask) for subject, ask in asks if ask.node is None and not ask.hold]
            self._place(burst, left[: len(left) // 2])
            self._place(burst, left[len(left) // 2 :])

    def keep_lasting(self, subjects: list[Subject]) -> None:
        """Every move in progress is counted, and everything broken mended, before any other."""
        keepers = []
        for subject in sorted(subjects, key=_turn):
            with self._guarding(subject):
                keeper = Keeper(self._snapshot, subject, model_of(self._snapshot, subject))
                self.outcomes[subject.key] = keeper.outcome
                keeper.review()
                keepers.append(keeper)
        services = [keeper for keeper in keepers if keeper.model.shares_nodes]
        self._each([keeper for keeper in keepers if not keeper.model.shares_nodes], mend)
        try:
            share_nodes(self._snapshot, services)
        except TooLargeError:
            raise
        except Exception:
            _log.exception("cannot solve the services together; each is solved alone")
        self._each(services, mend)
        for step in (renew, improve, Keeper.report):
            self._each(keepers, step)

    def _each(self, keepers: list[Keeper], step: Callable[[Keeper], None]) -> None:
        for keeper in keepers:
            if keeper.subject.key not in self._failed:
                with self._guarding(keeper.subject):
                    step(keeper)

    @contextmanager
    def _guarding(self, subject: Subject) -> Iterator[None]:
        try:
            yield
        except TooLargeError:
            raise
        except InvalidResource as error:
            self._refuse(subject, statuses.INVALID_SPEC, str(error))
        except Exception as error:
            _log.exception("cannot plan %s", subject.key)
            failed = subject.memo.fail(error, self._snapshot.now)
            self._refuse(subject, statuses.INTERNAL_ERROR, failed.message).wake(failed.retry_at)

    def _refuse(self, subject: Subject, reason: str, message: str) -> Outcome:
        """What runs is left as it is."""
        self._failed.add(subject.key)
        outcome = self.outcomes[subject.key] = Outcome(subject.key, waiting=reason)
        workload = subject.workload
        if workload is None:
            unmarked = (pod for pod in subject.pods if pod.unschedulable != message)
            outcome.actions += [MarkUnschedulable(pod, message) for pod in unmarked]
        elif workload.status.get("phase") not in ENDED:
            refused = Condition(False, reason, message)
            conditions = {"Placed": refused} | ({} if subject.pods else {"Ready": refused})
            fields = self._kept_fields(subject, outcome)
            statuses.report(outcome, workload, self._snapshot.now, fields, **conditions)
        return outcome

    def _kept_fields(self, subject: Subject, outcome: Outcome) -> Body:
        fields = {"phase": "Pending"} if subject.key.kind in _PHASED else {}
        fields |= statuses.carried_over(subject.owner)
        if subject.key.kind in LASTING:
            return withdraw_dead_endpoints(self._snapshot, subject, fields, outcome)
        return fields


def _turn(subject: Subject) -> tuple[int, float, Key]:
    return LASTING.index(subject.key.kind), subject.owner.created or 0, subject.key
