"""What admission was seen to do to pods, by dry runs of creating them."""

from typing import NamedTuple

from edgeplace_operator.core.templates import Admitted

_LIFETIME_SECONDS = 60.0
_MOST_ENTRIES = 1024

Shape = tuple[str, str, str]
"""A namespace, a kind and `TemplateInfo.shape`: pods that admission is taken to treat alike."""


class DryRunResult(NamedTuple):
    admitted: Admitted | None
    """None if the pod has always been refused."""
    expires_at: float
    refusal: str = ""


class AdmissionCache:
    """Any thread may read it."""

    def __init__(self) -> None:
        self._results: dict[Shape, DryRunResult] = {}

    def get(self, shape: Shape) -> DryRunResult | None:
        return self._results.get(shape)

    def put(self, shape: Shape, admitted: Admitted | None, now: float, refusal: str = "") -> None:
        self._results[shape] = DryRunResult(admitted, now + _LIFETIME_SECONDS, refusal)
        if len(self._results) > _MOST_ENTRIES:
            self._results = {k: each for k, each in self._results.items() if now < each.expires_at}
