"""Any input gives valid manifests (the `imported` fixture checks them) or an InputError."""

import csv
import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgeplace_operator.files.text import InputError
from edgeplace_operator.importer.options import Unit
from tests.importer.test_archives import PACKERS
from tests.importer.test_graphml import edge, graph, node
from tests.importer.test_pings import OUTPUTS
from tests.importer.test_tables import BARE, LAYOUTS, SITES

SAMPLES = [
    *LAYOUTS.values(),
    BARE,
    SITES,
    "from,to,rtt,jitter,loss %\na,b,1,2,3\n",
    graph(node("a", 0), node("b", 1), node("c"), edge("a", "b", rtt_ms=3), edge("b", "c")),
    "country,name,fra,eu-west-1\nDE,Germany,9,30\nPL,Poland,20,timeout\n",
    "| s | a | b |\n|---|---|---|\n| **a** | | 0.01 |\n| b | 0.01 | |\n",
    'graph [\n node [ id 0 label "a" ] node [ id 1 ]\n edge [ source 0 target 1 rtt 3 ]\n]',
    *(OUTPUTS[name] for name in ("linux", "windows", "fping -c", "mtr", "mtr --csv")),
]
PIECES = [
    *(bytes([byte]) for byte in b',;\t|\n\r" #.-0e%<>\0\xff\x81'),
    *(text.encode() for text in ["1e999", "nan", "inf", "9" * 400, "²", "٣", "é", "東", "1,234"]),
    b"",
]


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damaged_files(imported, seed):
    rng, accepted = random.Random(seed), 0
    for _ in range(100):
        data = bytearray(SAMPLES[seed].encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 0, 1, 5])] = rng.choice(PIECES)
        try:
            sites = rng.choice([None, None, SITES])
            imported(bytes(data), sites, as_links=rng.random() < 0.2, from_site="x")
            accepted += 1
        except InputError as error:
            assert "input.csv: " in str(error)
            assert str(error).isprintable()
    assert 0 < accepted < 100


@pytest.mark.parametrize("packer", PACKERS)
def test_damaged_archives(imported, packer):
    rng, refused = random.Random(packer), 0
    for _ in range(100):
        data = bytearray(PACKERS[packer](BARE.encode()))
        data[rng.randrange(min(len(data), 600))] = rng.randrange(256)
        try:
            imported(bytes(data[: rng.choice([None, None, rng.randrange(len(data))])]))
        except InputError as error:
            refused += 1
            assert str(error).isprintable()
    assert refused


@given(st.binary(max_size=200) | st.text(',;\n "0.1ab-', max_size=40))
def test_noise(imported, content):
    try:
        imported(content)
    except InputError as error:
        assert str(error).isprintable()


@given(st.data(), st.integers(2, 6), st.sampled_from(",;\t"), st.booleans())
def test_a_written_matrix_comes_back(imported, data, size, delimiter, commas):
    names = [f"edge {number}" for number in range(size)]
    hundredths = st.none() | st.integers(1, 10_000_000)
    cells = {(a, b): data.draw(hundredths) for a in names for b in names if a != b}
    cells[names[0], names[1]] = 1250
    rtts = {pair: value / 100 for pair, value in cells.items() if value}
    written = {pair: str(rtt).replace(".", "," if commas else ".") for pair, rtt in rtts.items()}
    text = io.StringIO()
    rows = ([a, *(written.get((a, b), "") for b in names)] for a in names)
    csv.writer(text, delimiter=delimiter).writerows([["", *names], *rows])
    expected = {(a.replace(" ", "-"), b.replace(" ", "-")): rtt for (a, b), rtt in rtts.items()}
    assert imported(text.getvalue(), unit=Unit.MILLISECONDS).rtts == expected
