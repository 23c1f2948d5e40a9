"""JSON of any depth."""

import json

import pytest

from edgeplace_operator.kube.decoding import decode, without_depth
from tests.api.spoilt import nested


@pytest.mark.parametrize("parse", [decode, lambda text: json.loads(without_depth(text))])
@pytest.mark.parametrize("depth", [990, 1025, 9000])
def test_what_is_beside_a_deep_value_is_kept(parse, depth):
    decoy = json.dumps('\\"' + "]}" * depth)
    found = parse(f'{{"text":{decoy},"deep":{nested(depth)},"after":[1]}}'.encode())
    assert found["text"] == json.loads(decoy) and found["after"] == [1] and "a" in found["deep"]


def test_wide_and_shallow_json_is_untouched():
    data = json.dumps([{"a": ["[" * 300]}] * 500).encode()
    assert without_depth(data) is data
