"""Runs the examples of the library's pages. The blocks of one page share their variables."""

import re
from pathlib import Path

import pytest

PAGES = sorted((Path(__file__).parents[2] / "docs" / "library").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(page):
    text, variables = page.read_text(encoding="utf-8"), {}
    blocks = list(re.finditer(r"^```python\n(.*?)^```$", text, re.DOTALL | re.MULTILINE))
    assert blocks
    for block in blocks:
        # The blank lines make a traceback give the line of the page.
        source = "\n" * text.count("\n", 0, block.start(1)) + block[1]
        exec(compile(source, page, "exec"), variables)


def test_every_problem_has_a_page():
    problems = {"sessions", "renderers", "vr", "services", "applications"}
    assert {page.stem for page in PAGES} >= {"README", *problems}
