"""Defects to put into the operator on purpose, to see that the run under faults finds them."""

import sys
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.controller.handover import Handover
from edgeplace_operator.core.pods import Pod
from sandbox.control_plane import CHECKOUT


def ledger() -> AbstractContextManager[object]:
    """It forgets each pod once it runs."""
    count = Ledger.put_pod

    def put_pod(self: Ledger, pod: Pod) -> None:
        if pod.started:
            self.drop_pod(pod.key)
        else:
            count(self, pod)

    return mock.patch.object(Ledger, "put_pod", put_pod)


def handover() -> AbstractContextManager[object]:
    """The patch is applied whatever has become of the pod."""
    prepare = Handover.__init__

    def unconditional(self: Handover, *arguments: Any) -> None:
        prepare(self, *arguments)
        del self._metadata["resourceVersion"]

    return mock.patch.object(Handover, "__init__", unconditional)


DEFECTS = {"ledger": ledger, "handover": handover}


def program(defect: str) -> list[str]:
    """The command of an operator that has it."""
    lines = (
        f"import sys; sys.path.append({str(CHECKOUT)!r})",
        "from benchmarks.defects import DEFECTS",
        "from edgeplace_operator.cli import main",
        f"with DEFECTS[{defect!r}](): main()",
    )
    return [sys.executable, "-c", "\n".join(lines)]
