"""A short run under faults on the real API server."""

from sandbox.chaos.live import SandboxRig
from sandbox.chaos.run import run


def test_every_promise_holds_under_faults(plane):
    result = run(SandboxRig(plane), seed=0, count=25, each_kind=False)
    assert result.violations == []
    assert result.tally["pods of ours bound"] and result.tally["ends judged, succeeded"]
