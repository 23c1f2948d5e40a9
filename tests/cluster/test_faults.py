"""A short run under every kind of fault, and the proof that its checks can fail."""

import re
import sys

from benchmarks.faults import FORGETFUL
from sandbox.chaos.run import run


def test_every_promise_holds_under_each_kind_of_fault(plane):
    result = run(plane, seed=0, count=25)
    assert result.violations == []
    assert all(result.faults.values()) and result.tally["matches run"] > 0


def test_a_broken_ledger_is_caught(plane):
    result = run(plane, seed=0, count=1000, program=[sys.executable, "-c", FORGETFUL])
    assert re.search("overbooks cpu|clashes on port", "\n".join(result.violations))
