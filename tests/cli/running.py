"""Runs the command in this process, which saves its start-up, or as a program of its own."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from edgeplace_operator.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
PROGRAM = (sys.executable, "-m", "edgeplace_operator")


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def statuses(self):
        assert self.code == 0, self.err
        return {item["metadata"]["name"]: item["status"] for item in json.loads(self.out)["items"]}

    def row(self, start):
        """The first line of a table that starts with a word, with single spaces."""
        rows = (line.split() for line in self.out.splitlines())
        return next((" ".join(row) for row in rows if row and row[0] == start), None)


def edgeplace(*arguments, given=None):
    """`given` are objects for standard input, which is then named as a path."""
    text = "\n".join(map(json.dumps, given or ()))
    stdin, out = (
        io.TextIOWrapper(io.BytesIO(text.encode())),
        io.TextIOWrapper(io.BytesIO(), "utf-8"),
    )
    argv, err = ["edgeplace", *map(str, arguments), *(["-"] if given else [])], io.StringIO()
    code = 0
    with (
        mock.patch.multiple(sys, argv=argv, stdin=stdin),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            code = end.code
    return Ran(code, out.buffer.getvalue().decode(), err.getvalue())


def planned(*given, flags=()):
    """The statuses by name."""
    return edgeplace("plan", "-o", "json", *flags, given=given).statuses()


def program(*arguments, **options):
    done = subprocess.run([*PROGRAM, *arguments], capture_output=True, text=True, **options)
    return Ran(done.returncode, done.stdout, done.stderr)
