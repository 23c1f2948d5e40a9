"""The stock of warm servers: its limits, what it follows, and a whole trace."""

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.online import planner
from benchmarks.online.room import Nodes
from benchmarks.traces import WARM_UP_SECONDS, Cities, trace
from edgeplace import ProblemError, pools

AGE = np.random.default_rng(0).exponential(2, 1000).cumsum()
"""A match every two seconds, so five during a start."""


def sized(rtt=((5, 90), (90, 5)), age=AGE, **options):
    return pools.size(age=age, rtt=np.resize(rtt, (len(age), 2)), start_seconds=10, **options)


def test_one_site_holds_about_the_poisson_quantile():
    sizing = sized(rtt=[5, 90])
    assert 0 <= sizing.target[0] - (poisson.ppf(0.99, 5) + 1) <= 2
    assert sizing.target[1] == 0 and sizing.reason == ("demand", "unused")
    assert sizing.warm_ratio >= 0.99 and not sizing.capped


def test_near_sites_share_their_stock():
    near = [[5, 9], [9, 5]]
    assert sized(near).target.sum() < sized(near, detour=0).target.sum()


def test_ticks_need_more_than_a_steady_stream():
    assert sized(age=np.ceil(AGE / 40) * 40).target.sum() > 1.5 * sized().target.sum()


def test_a_surge_is_followed_within_one_start():
    surge = np.r_[np.linspace(0, 10, 25), AGE + 10]
    assert sized(age=surge).rate.sum() > 3 * sized().rate.sum()


def test_stock_shrinks_slowly_and_then_to_nothing():
    level, totals = sized().level, []
    for _ in range(60):
        sizing = sized(age=AGE[:0], previous=level, elapsed=20)
        level = sizing.level
        totals.append(sizing.target.sum())
    assert totals == sorted(totals, reverse=True)
    assert totals[0] >= sized().target.sum() - 2 and totals[-1] == 0


def test_each_limit_is_named():
    assert sized(rtt=[5, 90], minimum=2).reason == ("demand", "minimum")
    assert sized(maximum=[0, 99]).reason == ("maximum", "demand")
    assert sized(room=[1, 99]).reason == ("room", "demand")
    capped = sized(minimum=3, max_idle=4)
    assert capped.capped and capped.target.tolist() == [2, 2] and capped.reason[0] == "max_idle"


def test_a_full_site_sends_its_stock_on_and_refills_when_it_can():
    sizing = sized(room=[0, 99])
    assert sizing.target[0] == 0 < sizing.refill[0]
    assert sizing.refill[1] == sizing.target[1] > sized().target[1]


@pytest.mark.parametrize("seed", range(40))
def test_the_limits_always_hold(seed):
    random = np.random.default_rng(seed)
    count, sites = random.choice([0, 1, 3, 200]), random.integers(6)
    least, most, room, previous = random.integers(8, size=(4, sites))
    rtt, limit = random.choice([1, 5, 40, np.inf], (count, sites)), random.integers(20)
    sizing = pools.size(
        age=random.uniform(0, random.choice([0, 1, 1e4]), count),
        rtt=rtt,
        start_seconds=random.choice([0, 2, 600]),
        warm_ratio=random.choice([0, 0.99, 1]),
        minimum=least,
        maximum=most,
        room=room,
        max_idle=limit,
        previous=previous,
    )
    assert (sizing.target <= np.minimum(sizing.refill, room)).all()
    assert (sizing.refill <= most).all() and sizing.refill.sum() <= limit
    assert (sizing.target >= np.min([least, most, room], axis=0)).all() or sizing.capped
    assert 0 <= sizing.warm_ratio <= 1


def test_bad_input_names_the_argument():
    with pytest.raises(ProblemError, match=r"^warm_ratio is 2"):
        sized(warm_ratio=2)


def test_nearly_all_matches_of_a_trace_start_warm():
    matches = trace(Cities.made_up(), 100, 200, 2 * WARM_UP_SECONDS)
    played = planner.play(matches, Nodes.equal(matches, 100, 0.1), priced=True, pool={})
    assert played.warm[matches.arrival > WARM_UP_SECONDS].mean() > 0.985 and played.idle < 0.2


def test_the_first_matches_ask_for_few_servers():
    first = pools.size(age=[0], rtt=[[5, 90]], start_seconds=10)
    assert first.target.tolist() == [2, 0] and first.reason[0] == "demand" and not first.capped
