"""Prices on scarce room: small cases with known answers, and whole traces."""

import math

import numpy as np
import pytest

from benchmarks.online import prices
from benchmarks.traces import Cities
from edgeplace import ProblemError, scarcity

# Every other match has no site near but the first. The rest lose 4 ms at the second.
COST = np.tile([[10.0, 200.0], [10.0, 14.0]], (50, 1))


def learned(**changes):
    given = {"cost": COST, "demand": np.ones((100, 1)), "capacity": [[10], [100]], "running": 16}
    return scarcity.learn(**given | changes)


def test_the_last_room_is_kept_for_matches_with_no_other_site():
    near, spare = learned().at([[2], [90]])[:, 0]
    assert 4 < near < 190 and spare == pytest.approx(0, abs=1e-6)


def test_the_price_rises_as_a_site_fills():
    found = learned()
    rising = [found.at([[free], [90]])[0, 0] for free in range(10, -1, -1)]
    assert rising == sorted(rising) and rising[0] < rising[-1] / 3


def test_the_price_is_that_of_erlangs_loss_system():
    # All lose 100 ms when refused, so the last slot costs that times the chance of a refusal.
    found = learned(cost=[[0, 100]] * 100, capacity=[[5], [math.inf]], running=4)
    terms = [4**busy / math.factorial(busy) for busy in range(6)]
    erlang = [terms[slots] / sum(terms[: slots + 1]) for slots in range(6)]
    for free in range(1, 6):
        expected = 100 * erlang[5] / erlang[5 - free]
        assert found.at([[free], [0]])[0, 0] == pytest.approx(expected, rel=1e-3)


def test_only_the_scarce_resource_has_a_price_whatever_its_unit():
    demand = np.tile([500, 2**30, 0, 1], (100, 1))
    capacity = [[50_000, 10 * 2**30, 0, math.inf], [50_000, 100 * 2**30, 0, math.inf]]
    paid = learned(demand=demand, capacity=capacity).worth[0] * demand[0]
    assert paid == pytest.approx([0, learned().worth[0, 0], 0, 0], abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity": 1000},
        {"capacity": 0},
        {"capacity": math.inf},
        {"running": 0},
        {"cost": np.full((100, 2), math.inf)},
        {"demand": np.zeros((100, 1))},
        {"cost": COST[:5], "demand": np.ones((5, 1))},
        {"cost": COST[:0], "demand": np.ones((0, 1))},
        {"cost": COST[:, :0], "capacity": 1},
        {"demand": np.ones((100, 0)), "capacity": 1},
    ],
)
def test_nothing_is_priced_without_scarcity_or_evidence(changes):
    found = learned(**changes)
    assert np.allclose(found.worth, 0, atol=1e-6) and np.allclose(found.at(500), 0, atol=1e-6)


def test_demand_that_has_moved_is_forgotten():
    moved = np.vstack([COST, np.tile([200, 10], (30, 1))])
    assert learned(cost=moved, demand=np.ones((130, 1))).worth[0, 0] < 1 < learned().worth[0, 0]


@pytest.mark.parametrize("capacity", [[[3], [5]], [[10], [500]], [[10, 1], [100, 1]]])
def test_prices_from_another_cluster_are_soon_replaced(capacity):
    found = learned(capacity=capacity, demand=np.ones((100, len(capacity[0]))))
    for _ in range(16):
        found = learned(previous=found)
    assert found.worth == pytest.approx(learned().worth, rel=0.05, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_prices_are_finite_and_not_negative(seed):
    random = np.random.default_rng(seed)
    cost = np.where(random.random((60, 5)) < 0.3, math.inf, random.uniform(0, 500, (60, 5)))
    capacity = random.choice([0, 1, 5, 300, 1e6, math.inf], (5, 3))
    demand, running = random.integers(3, size=(60, 3)), 10 ** random.integers(6)
    found = scarcity.learn(cost=cost, demand=demand, capacity=capacity, running=running)
    for values in (found.worth, found.at(0), found.at(capacity)):
        assert np.isfinite(values).all() and (values >= 0).all()


def test_bad_input_names_the_argument():
    with pytest.raises(ProblemError, match=r"^capacity has shape"):
        learned(capacity=[[1]])
    with pytest.raises(ProblemError, match=r"^free\[0, 0\] is -1"):
        learned().at([[-1], [1]])


@pytest.mark.parametrize(("load", "least_gain"), [(0.9, 5), (0.2, -1)])
def test_a_trace_gains_where_room_is_scarce_and_loses_nothing_elsewhere(load, least_gain):
    row = prices.compare(Cities.made_up(), prices.Case(100, load), [100])
    _, priced, gain, floor, _, _, placed, placed_with_prices = row
    assert gain > least_gain and priced > 0.9 * floor and placed_with_prices >= placed
