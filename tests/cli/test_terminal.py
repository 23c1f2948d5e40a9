"""The command as a program: terminals, pipes, signals and start-up."""

import json
import os
import pty
import random
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.cli.running import EXAMPLES, PROGRAM, edgeplace, program
from tests.cluster.builders import near_and_far, node, session

SESSIONS = [EXAMPLES / f"{name}.yaml" for name in ("nodes", "network", "gamesessions")]
BIN = Path(sys.executable).parent


@contextmanager
def on_a_terminal(*command, **environment):
    """Gives the process, and a function that reads its screen up to some words or the end."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "", "COLUMNS": "100"} | environment
    process = subprocess.Popen(
        command,
        stdout=theirs,
        stderr=theirs,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)

    def read(until=None):
        screen = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            while not (until and until.encode() in screen) and (data := os.read(ours, 4096)):
                screen += data
        return screen.decode()

    try:
        yield process, read
    finally:
        process.kill()
        process.wait()
        os.close(ours)


def imported(*arguments):
    lines = program(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_help_and_a_small_plan_load_nothing_slow():
    assert not imported("--help") & {"numpy", "pydantic", "aiohttp", "yaml", "rich"}
    modules = imported("plan", EXAMPLES)
    assert "numpy" in modules
    assert not modules & {"numba", "aiohttp", "kopf", "kubernetes"}


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_a_terminal_gets_colour_unless_it_says_no(no_color, coloured):
    with on_a_terminal(*PROGRAM, "plan", *SESSIONS, NO_COLOR=no_color) as (_, read):
        screen = read()
    assert "Placed" in screen
    assert ("\x1b[32mPlaced" in screen, "\x1b[0m" in screen) == (coloured, coloured)


def test_names_cannot_drive_a_terminal_or_forge_a_line():
    players = [{"name": name, "site": "home"} for name in ("\x1b[2J\nforged", "[red]日本\u202e")]
    given = [*near_and_far(), session("m", players=players, maxLatencyMs=9)]
    for command in (["explain", "gsn/m"], ["plan", "--without-node", "near"]):
        out = edgeplace(*command, given=given).out
        assert "\\x1b[2J\\nforged" in out and "[red]日本\\u202e" in out
        assert all(line.isprintable() for line in out.split("\n"))


def test_a_name_that_the_locale_cannot_write_is_no_crash():
    given = [*near_and_far(), session("m", players=[{"name": "日本", "site": "home"}])]
    text, ascii_only = "".join(map(json.dumps, given)), os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "\\u65e5" in program("explain", "gsn/m", "-", input=text, env=ascii_only).out


@pytest.mark.parametrize("output", ["table", "json"])
def test_a_closed_pipe_ends_it_quietly(output):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*PROGRAM, "plan", "-o", output, *SESSIONS]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


MARKET_SPLIT = """
import numpy as np
from scipy.optimize import milp
from edgeplace_operator.cli.progress import Progress, one_off

rows = np.random.default_rng(0).integers(0, 100, (8, 70))
half = rows.sum(axis=1) // 2
with one_off(), Progress("Solving"):
    milp(np.zeros(70), constraints=(rows, half, half), integrality=1, bounds=(0, 1))
"""


def test_ctrl_c_ends_a_solve_that_highs_would_never_finish():
    with on_a_terminal(sys.executable, "-c", MARKET_SPLIT) as (process, read):
        assert "Solving, " in read(until="Solving, ")
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in read()
        assert process.wait() == -signal.SIGINT


@pytest.fixture
def crowded(tmp_path):
    chance, bodies = random.Random(0), [node(f"n{n}", f"s{n}", cpu=14) for n in range(20)]
    for n in range(300):
        players = [{"name": "p", "latenciesMs": {f"s{s}": chance.random() for s in range(20)}}]
        bodies.append(session(f"m{n}", players=players, cpu=f"{chance.randint(500, 1500)}m"))
    path = tmp_path / "crowded.json"
    path.write_text("".join(map(json.dumps, bodies)))
    return path


def test_a_first_compilation_is_announced_on_a_pipe(crowded, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([*PROGRAM, "plan", crowded], env=cold, stderr=subprocess.PIPE) as process:
        said = process.stderr.readline()
        process.kill()
    assert said.startswith(b"Compiling the solvers")


def test_a_first_compilation_is_announced_and_ctrl_c_ends_it(crowded, tmp_path):
    with on_a_terminal(*PROGRAM, "plan", crowded, NUMBA_CACHE_DIR=str(tmp_path)) as (process, read):
        assert "Compiling the solvers" in read(until="only this once")
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT


def test_the_installed_programs_give_a_version_and_completions():
    version = subprocess.check_output([BIN / "kubectl-edgeplace", "--version"], text=True)
    assert version == edgeplace("--version").out
    words = {"COMP_WORDS": "edgeplace plan --algorithm renderers=a", "COMP_CWORD": "3"}
    asking = os.environ | words | {"_EDGEPLACE_COMPLETE": "complete_bash"}
    offered = subprocess.check_output([BIN / "edgeplace"], env=asking, text=True)
    assert offered.split() == ["renderers=auto", "renderers=arpa"]
