"""The VR benchmarks run without data, and write their tables."""

from benchmarks.papers import vr
from benchmarks.papers.harness import Context
from benchmarks.papers.vr_bounds import bound_with_all_admitted, ceiling
from benchmarks.papers.vr_instances import instance
from edgeplace.vr import solve
from tests.library.vr_cases import changed


def test_the_quick_run_writes_its_tables(tmp_path):
    context = Context(out=tmp_path, quick=True)
    vr.paper(context)
    vr.targets(context)
    assert "| fqea-h |" in (tmp_path / "vr-paper.md").read_text()
    assert "| uniform | 40 |" in (tmp_path / "vr-targets.md").read_text()


def test_no_plan_passes_the_bounds():
    for seed in range(5):
        problem = instance(seed, users=5, servers=3, capacity=30, coverage=2, games=1)
        best = solve(changed(problem, protected=True), "exact")
        assert best.admitted == 5
        assert best.mean_qoe <= bound_with_all_admitted(problem) + 1e-9
        assert best.mean_qoe <= ceiling(problem)[1]
