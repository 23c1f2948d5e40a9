"""What the report's map is made of."""

import json
import math
import re

import numpy as np
import pytest
from matplotlib.path import Path

from tests.cli.running import edgeplace
from tests.cluster.builders import network, node, session


@pytest.fixture
def mapped(tmp_path):
    def mapped(*given):
        path = tmp_path / "report.html"
        assert edgeplace("plan", "--report", path, given=given).code == 0
        data = json.loads(re.search('id="data">(.*?)</script>', path.read_text("utf-8"))[1])
        return data, {site["name"]: (site["x"], site["y"]) for site in data["sites"]}

    return mapped


def located(*links, **places):
    sites = [
        {"name": n, "location": {"latitude": y, "longitude": x}} for n, (y, x) in places.items()
    ]
    return [network(*links, sites=sites), *(node(name, name) for name in places)]


def on_land(data, point):
    rings = (np.reshape(steps, (-1, 2)).cumsum(axis=0) for steps in data["land"])
    return sum(Path(ring).contains_point(point) for ring in rings) % 2 == 1


@pytest.mark.parametrize(
    ("land", "sea"),
    [
        ({"melbourne": (-37.80, 144.97), "dandenong": (-37.98, 145.21)}, {"bay": (-38.05, 144.88)}),
        ({"frankfurt": (50.11, 8.68), "offenbach": (50.10, 8.77)}, {}),
        (
            {"denver": (39.7, -105), "delhi": (28.6, 77.2), "alice": (-23.7, 133.9)},
            {"at": (30, -40)},
        ),
        ({"chukotka": (67, -178), "alaska": (65, -152)}, {"bering": (57, 178)}),
    ],
)
def test_the_coast_is_right_for_a_city_and_for_the_globe(mapped, land, sea):
    data, points = mapped(*located(**land, **sea))
    assert {name for name, point in points.items() if on_land(data, point)} == set(land)
    assert sum(map(len, data["land"])) < 200_000


def test_the_map_is_cut_where_nothing_is(mapped):
    _, points = mapped(*located(tokyo=(35.7, 139.7), hawaii=(21.3, -157.9), seattle=(47.6, -122.3)))
    assert sorted(points, key=points.get) == ["tokyo", "hawaii", "seattle"]


def test_without_coordinates_distances_follow_round_trips(mapped):
    links = [("a", "b", 30), ("b", "c", 40), ("a", "c", 50)]
    players = [{"name": "p", "latenciesMs": {"a": 30, "b": 2}}]
    data, points = mapped(
        network(*links), *(node(s, s) for s in "abc"), session("m", players=players)
    )
    for start, end, ms in links:
        assert math.dist(points[start], points[end]) * data["unit"] == pytest.approx(ms, rel=0.02)
    *_, clients, _stock = data["workloads"][0]
    player = clients[0][1:3]
    assert math.dist(player, points["b"]) < math.dist(player, points["a"]) / 10
    assert data["land"] == []


def test_a_site_without_coordinates_goes_near_its_neighbour(mapped):
    ground = located(("new", "rome", 2), ("rome", "oslo", 40), rome=(41.9, 12.5), oslo=(59.9, 10.8))
    data, points = mapped(*ground, node("new", "new"))
    assert [site["name"] for site in data["sites"] if site["guessed"]] == ["new"]
    assert math.dist(points["new"], points["rome"]) < math.dist(points["new"], points["oslo"]) / 10
