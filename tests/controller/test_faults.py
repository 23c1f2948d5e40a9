"""A short run under every kind of fault on virtual time, and the proof that it finds defects."""

import re

import pytest

from benchmarks.faults import run_on


@pytest.fixture(autouse=True)
def _virtual_time():
    """In place of this folder's: a run brings its own."""


def test_every_promise_holds_under_each_kind_of_fault():
    result = run_on("virtual-time", seed=0, count=50)
    assert result.violations == []
    assert all(result.faults.values()) and result.tally["matches run, warm"] and result.dead_for


@pytest.mark.parametrize(
    ("defect", "complaint"),
    [
        ("ledger", "overbooks cpu|clashes on port"),
        ("handover", "has had two matches"),
    ],
)
def test_a_defect_is_caught(defect, complaint):
    """A defect shows only where the right faults meet, so it may take a few seeds."""
    runs = (run_on("virtual-time", seed, count=250, defect=defect) for seed in range(1, 12))
    assert any(re.search(complaint, "\n".join(result.violations)) for result in runs)
