"""Quantities, coordinates and annotations: known values, then seeded fuzzing."""

import json
import math
from contextlib import suppress
from fractions import Fraction

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeplace_operator.api.annotations import parse_clients, parse_max_latency
from edgeplace_operator.api.coordinates import parse_latitude, parse_longitude
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.quantity import MAX_MILLI, parse_milli

SUFFIXES = {"": 1, "n": Fraction(1, 10**9), "u": Fraction(1, 10**6), "m": Fraction(1, 1000)}
SUFFIXES |= {letter: 1000**power for power, letter in enumerate("kMGTPE", 1)}
SUFFIXES |= {f"{letter}i": 1024**power for power, letter in enumerate("KMGTPE", 1)}
SUFFIXES |= {"e3": 1000, "E3": 1000, "e-2": Fraction(1, 100), "e+0": 1}

thorough = settings(max_examples=200)


def soup(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=12).map("".join)


@pytest.mark.parametrize(
    ("value", "milli"),
    [
        ("500m", 500),
        (".5", 500),
        ("5.", 5000),
        ("1.5Gi", 1536 * 2**20 * 1000),
        ("1E", 10**21),
        ("1n", 1),
        ("-1n", -1),
        ("1e999999999", MAX_MILLI),
        ("1e-999999999", 1),
        (0.1, 100),
        (1e-7, 1),
        (2, 2000),
    ],
)
def test_quantity(value, milli):
    assert parse_milli(value) == milli


@pytest.mark.parametrize(
    "value",
    ["", "1K", "1_000", "NaN", "1e3Ki", " 1", "1\n", "1,5", "\u0661", True, None, [], math.inf],
)
def test_not_a_quantity(value):
    with pytest.raises(ValueError, match="is not a quantity"):
        parse_milli(value)


@thorough
@given(st.integers(0, 10**12), st.text("0123456789", max_size=12), st.sampled_from(list(SUFFIXES)))
def test_a_quantity_is_its_exact_value_rounded_up(whole, fraction, suffix):
    exact = Fraction(f"{whole}.{fraction}0") * SUFFIXES[suffix] * 1000
    assert parse_milli(f"{whole}.{fraction}{suffix}") == min(math.ceil(exact), MAX_MILLI)


@thorough
@given(soup(*"019.+-eEmKMi _", "9" * 90) | st.text(max_size=5))
def test_any_text_is_a_quantity_in_range_or_is_refused(text):
    try:
        assert abs(parse_milli(text)) <= MAX_MILLI
    except ValueError as error:
        assert "is not a quantity" in str(error)


@given(st.floats(-90, 90), st.floats(-180, 180))
def test_coordinates_survive_a_label(north, east):
    latitude = parse_latitude(f"{abs(north):.6f}{'S' if north < 0 else 'N'}")
    longitude = parse_longitude(f"{abs(east):.6f}{'W' if east < 0 else ''}")
    assert (latitude, longitude) == pytest.approx((north, east), abs=1e-6)


@pytest.mark.parametrize("text", ["", "-37.8", "90.1", "37E", "N37", "37,8", "nan", "1e1", "3\n"])
def test_not_a_latitude(text):
    with pytest.raises(ValueError, match=r"is not a latitude; write .* 37\.81S"):
        parse_latitude(text)


@thorough
@given(soup(*"0189.NSEWe-_") | st.text(max_size=5))
def test_any_text_is_a_longitude_in_range_or_is_refused(text):
    try:
        assert abs(parse_longitude(text)) <= 180
    except ValueError as error:
        assert "is not a longitude" in str(error)


@pytest.mark.parametrize("dump", [json.dumps, yaml.safe_dump])
def test_clients_are_json_or_yaml(dump):
    first, second = parse_clients(dump([{"site": "fra", "weight": 2}, {"latenciesMs": {"a": 1}}]))
    assert (first.site, first.weight) == ("fra", 2)
    assert (second.latencies_ms, second.weight) == ({"a": 1}, 1)


def test_a_site_named_no_keeps_its_name_as_a_key_in_an_annotation():
    assert parse_clients("- latenciesMs: {no: 5, 1e3: 6}")[0].latencies_ms == {"no": 5, "1e3": 6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must be one list"),
        ("site: fra", "must be one list"),
        ("[]", "must not be empty"),
        ('[{"site": "fra"', "not valid JSON"),
        ("[{site: a, site: b}]", 'duplicate key "site"'),
        ("[{site: a, wieght: 1}]", r'\[0\].wieght: unknown field; did you mean "weight"'),
        ("[{site: a, weight: -1}]", "must be at least 0"),
        ("[{weight: 1}]", "exactly one of"),
        pytest.param("[" * 100_000, "nested more than", id="deep"),
    ],
)
def test_bad_clients(text, message):
    with pytest.raises(InvalidResource, match=f"^edgeplace.dev/clients.*{message}"):
        parse_clients(text)


@thorough
@given(
    soup(
        *'[]{},:"-#\n\t\0 ', "[{site: a}]", "site", "1e999", "&a ", "*a", "<<: ", "!!int ", "\ud800"
    )
)
def test_any_text_is_clients_or_is_refused(text):
    with suppress(InvalidResource):
        assert parse_clients(text)[0].site == "a"


@pytest.mark.parametrize(("text", "bound"), [("40", 40), (" 12.5\n", 12.5), ("0", 0), ("1e2", 100)])
def test_max_latency(text, bound):
    assert parse_max_latency(text) == bound


@thorough
@given(soup(*"019.e+-_ ", "nan", "inf", "ms", "\x1f") | st.text(max_size=5))
def test_any_text_is_a_bound_in_range_or_is_refused(text):
    with suppress(InvalidResource):
        assert 0 <= parse_max_latency(text) <= 100_000
