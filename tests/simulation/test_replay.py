"""The replay benchmark runs, and its policies rank as they must."""

from benchmarks import day
from benchmarks.papers.harness import Context
from benchmarks.replay import replay


def test_the_defaults_lie_between_never_moving_and_solving_from_scratch(tmp_path):
    rows = replay(Context(tmp_path, quick=True), seeds=[0])
    costs, moves, afterwards = ([row[column] for row in rows[:3]] for column in (3, 6, 8))
    assert [row[1] for row in rows[:3]] == ["from scratch", "never moving", "defaults"]
    assert costs[0] < costs[2] < costs[1]
    assert moves[0] > moves[2] > moves[1] == 0
    assert afterwards == [0, 0, 0]


def test_a_quick_day_runs_and_writes_its_tables(tmp_path):
    day.run(Context(out=tmp_path, quick=True), ["busy", "full", "applications", "memory"])
    assert len(list(tmp_path.glob("day*.md"))) == 4
