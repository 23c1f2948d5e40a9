"""Input beyond the limits is refused by a process that has little memory and time."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeplace_operator.api.documents import MAX_DOCUMENTS, load_documents
from edgeplace_operator.api.yaml_documents import MAX_DEPTH, Limits, Unreadable
from edgeplace_operator.files.manifests import LIMITS, read_manifests
from edgeplace_operator.files.text import MAX_FILE_BYTES, InputError
from tests.api.samples import sample

CAPPED_READER = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from edgeplace_operator.files.manifests import InputError, read_manifests
try:
    read_manifests(sys.argv[1:])
except InputError as error:
    print(error)
"""


def laughs(first, repeat):
    levels = (f"a{n + 1}: &a{n + 1} {repeat(', '.join([f'*a{n}'] * 9))}\n" for n in range(30))
    return f"a0: &a0 {first}\n" + "".join(levels)


def oversized_files():
    deep, wide, expands = "nested more than 250 deep", "10,000,000 values", "more than 64 MiB"
    yield "a: " + "[" * 10**6, deep
    yield "- " * 10**6, deep
    yield '{"a":' * 10**5 + "1" + "}" * 10**5, deep
    yield '{"a":' * 300 + "1" + "}" * 300, deep
    yield "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(300)), deep
    yield laughs("[x]", "[{}]".format), expands
    yield laughs("{x: 1}", "{{<<: [{}]}}".format), expands
    yield f"a: &a {'x' * 2**20}\nb: [{'*a, ' * 1000}]", expands
    yield "a: [" + "0," * LIMITS.values + "]", wide
    yield '{"a":[' + "[]," * (LIMITS.values // 2) + "0]}", wide
    yield "---\n" * (MAX_DOCUMENTS + 2), "more than 500,000 documents"
    junk = {f"k{n}": 0 for n in range(300_000)}
    yield json.dumps(sample("VRUser", **junk)), "spec: has 300,000 problems"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_oversized_input_is_refused_in_half_a_gibibyte(tmp_path):
    expected = {}
    for number, (text, message) in enumerate(oversized_files()):
        (tmp_path / f"{number}.yaml").write_text(text)
        expected[f"{number}.yaml"] = message
    with (tmp_path / "large.yaml").open("wb") as large:
        large.truncate(MAX_FILE_BYTES * 8)
    expected["large.yaml"] = "larger than 256 MiB"

    command = [sys.executable, "-c", CAPPED_READER, *expected]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert (result.returncode, result.stderr) == (0, "")
    for line, (name, message) in zip(result.stdout.splitlines(), expected.items(), strict=True):
        assert line.startswith(name) and message in line


def test_nesting_up_to_the_limit_is_read(tmp_path):
    depth = MAX_DEPTH - 3
    body = sample("GameSession")
    body["spec"]["template"]["novelty"] = json.loads("[" * depth + "null" + "]" * depth)
    (tmp_path / "m.yaml").write_text(f"# YAML\n{json.dumps(body)}")
    assert read_manifests([str(tmp_path)]).manifests[0].body == body


def test_ten_thousand_sessions_may_share_a_template_by_alias():
    template = json.dumps(sample("GameSession")["spec"]["template"])
    (document,) = load_documents(f"- &t {template}\n" + "- *t\n" * 10_000, LIMITS)
    assert document.value[-1] == json.loads(template)


def test_values_without_punctuation_are_counted_too():
    with pytest.raises(Unreadable, match="more than 10 values"):
        load_documents("-\n" * 11, Limits(values=10, alias_bytes=0))


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[2] / "docs/manifests.md").read_text("utf-8")
    sizes = [f"{size // 2**20} MiB" for size in (MAX_FILE_BYTES, LIMITS.alias_bytes)]
    counts = [f"{count:,}" for count in (LIMITS.values, MAX_DOCUMENTS, MAX_DEPTH)]
    assert all(f"| {figure} |" in page for figure in sizes + counts)


PIECES = [*'[]{},:"-#\n\r\t\0 ', "\n---\n", "&a ", "*a", "<<: ", "!!binary ", "null", "1e3", "é"]
VALID = json.dumps(sample("GameSession"), indent=1)
edits = st.tuples(st.integers(0, len(VALID)), st.integers(0, 30), st.sampled_from(PIECES))


@settings(max_examples=200)
@given(st.lists(edits, min_size=1, max_size=3), st.sampled_from(["", "# YAML\n"]))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits, heading):
    text = VALID
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes((heading + text).encode())
    with suppress(InputError):
        for manifest in read_manifests([str(path)]).manifests:
            assert manifest.body["spec"]["players"]
