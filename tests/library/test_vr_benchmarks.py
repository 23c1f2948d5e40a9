"""The VR benchmarks run without data, and write their tables."""

from benchmarks.papers import vr
from benchmarks.papers.harness import Context


def test_the_quick_run_writes_its_tables(tmp_path):
    context = Context(out=tmp_path, quick=True)
    vr.paper(context)
    vr.targets(context)
    assert "| fqea-h |" in (tmp_path / "vr-paper.md").read_text()
    assert "| uniform | 40 |" in (tmp_path / "vr-targets.md").read_text()
