import io

from edgeplace_operator.cli.terminal import Terminal
from tests.cli.running import edgeplace
from tests.cluster.builders import near_and_far, session

NAME = "\u05d3\u05df \u05db\u05d4\u05df"


def test_a_terminal_gets_the_name_isolated_and_a_pipe_gets_it_plain(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    pipe, screen = io.StringIO(), io.StringIO()
    screen.isatty = lambda: True
    for stream in (pipe, screen):
        Terminal(stream).line(f"{NAME} 12 ms")
    assert pipe.getvalue() == f"{NAME} 12 ms\n"
    assert screen.getvalue() == f"\u2068{NAME}\u2069 12 ms\n"


def test_no_name_turns_the_report_around(tmp_path):
    match = session("m", "near", "near")
    for player, name in zip(match["spec"]["players"], (NAME, "a\u202eb"), strict=True):
        player["name"] = name
    edgeplace("plan", "--report", tmp_path / "r.html", given=[*near_and_far(), match])
    page = (tmp_path / "r.html").read_text()
    assert f"\u2068{NAME}\u2069" in page
    assert "\u202e" not in page
