"""The traces are what they claim, and the simulations on them run."""

import numpy as np
import pytest

from benchmarks.online import cost, pools, window
from benchmarks.papers.harness import Context
from benchmarks.traces import MATCH_SECONDS, Cities, trace

CITIES = Cities.made_up()
CHANGE = 6 * MATCH_SECONDS


def test_a_seed_gives_one_trace_with_as_many_running_as_asked():
    one, again = trace(CITIES, 1), trace(CITIES, 1)
    assert np.array_equal(one.total, again.total)
    assert one.length.sum() / one.arrival[-1] == pytest.approx(300, rel=0.06)


def test_ticks_surges_and_jumps():
    assert (trace(CITIES, 1, tick=60).arrival % 60 == 0).all()
    late = trace(CITIES, 1, seconds=2 * CHANGE, surge=5).arrival >= CHANGE
    assert late.sum() / (~late).sum() == pytest.approx(5, rel=0.1)
    jump = trace(CITIES, 1, demand="jump")
    west = np.array([CITIES.longitude[each].mean() < -30 for each in jump.players])
    assert np.array_equal(west, jump.arrival >= CHANGE)


@pytest.mark.parametrize("part", [cost, pools, window])
def test_a_quick_run_writes_its_table(part, tmp_path):
    part.run(Context(out=tmp_path, quick=True), CITIES, [100])
    name = part.__name__.rpartition(".")[2]
    assert (tmp_path / f"online-{name}.md").read_text().count("\n") >= 3
