"""The application benchmarks run without data, and read QAPLIB's format."""

from benchmarks.papers import applications
from benchmarks.papers.applications_instances import qaplib
from benchmarks.papers.harness import Context
from edgeplace.applications import solve


def test_the_quick_run_writes_its_tables(tmp_path):
    context = Context(out=tmp_path, quick=True)
    applications.paper(context)
    applications.targets(context)
    assert (tmp_path / "applications-paper.png").exists()
    assert "10 servers | 2 | 2 |" in (tmp_path / "applications-targets.md").read_text()


def test_qaplib_counts_ordered_pairs(tmp_path):
    (tmp_path / "values.csv").write_text("instance,n,value\r\ntwo,2,13\r\n")
    (tmp_path / "two.dat").write_text("2\n\n0 1\n2 0\n\n0 3\n7 0\n")
    problem, value = qaplib(tmp_path)["two"]
    assert solve(problem).cost == value
