"""The last lines of a plan: what more room would place. Each claim is checked by a new plan."""

import random
import re

import pytest

from tests.cli.running import edgeplace, planned
from tests.cluster.builders import condition, near_and_far, network, node, session
from tests.cluster.ordinary import OURS, annotated
from tests.cluster.replicated import application, fleet, renderer, service, vr_user


def missing(*given, flags=()):
    ran = edgeplace("plan", *flags, given=given)
    assert ran.code == 0, ran.err
    return [line.strip() for line in ran.out.partition("What is missing\n")[2].splitlines()]


def waiting(*given):
    return sum(condition(s, "Placed")["status"] != "True" for s in planned(*given).values())


def test_the_amount_is_enough_and_less_is_not():
    matches = [session(f"m{n}", "home", cpu=2, maxLatencyMs=9) for n in range(9)]
    assert missing(*near_and_far(), *matches) == ["near: 14 more cpu would place 7 matches"]
    assert [waiting(*near_and_far(cpu=cpu), *matches) for cpu in (4, 17.9, 18)] == [7, 1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_every_line_is_true_by_itself_and_together_they_place_all(seed):
    rng = random.Random(seed)
    cpu = {f"{site}-{n}": rng.randint(1, 4) for site in "abc" for n in range(2)}
    work = [network(("a", "b", 10), ("b", "c", 30))] + [
        session(f"m{n}", rng.choice("abc"), cpu=rng.randint(1, 3), maxLatencyMs=rng.choice([5, 15]))
        for n in range(18)
    ]

    def cluster(more):
        return [node(name, name[0], cpu=n + more.get(name, 0)) for name, n in cpu.items()] + work

    form = r"[abc]: (\d+) more cpu would place (\d+) match(?:es)? \(on node (.+)\)"
    claims = [re.fullmatch(form, line).groups() for line in missing(*cluster({}))]
    before = waiting(*cluster({}))
    assert sum(int(count) for _, count, _ in claims) == before > 0
    for more, count, name in claims:
        assert waiting(*cluster({name: int(more)})) <= before - int(count)
    assert waiting(*cluster({name: int(more) for more, _, name in claims})) == 0


@pytest.mark.parametrize(
    ("work", "more", "what"),
    [
        ([renderer("it", {"home": 3}, cpu=2, maxLatencyMs=9)], 1, "1 demand point"),
        ([service("it", {"home": 20}, cpu=2, maxLatencyMs=9)], 3, "20 users"),
        ([fleet(cpu=2, maxLatencyMs=9), vr_user("u", "home")], 1, "1 user"),
        ([application("it", "home")], 1, "1 application"),
    ],
)
def test_other_kinds_are_counted_in_their_own_words(work, more, what):
    ground = [network(("home", "near", 5))]
    said = missing(*ground, node("near", "near", cpu=1), *work)
    assert said == [f"near: {more} more cpu would place {what}"]
    assert waiting(*ground, node("near", "near", cpu=1 + more), *work) == 0


def test_pods_and_the_loss_of_a_node_are_covered():
    given = [*near_and_far(cpu=1), *(annotated(name, "home", **OURS) for name in "ab")]
    said = missing(*given, flags=["--without-node", "far"])
    assert said == ["near: 1 more cpu would place 1 pod"]


def test_nothing_is_promised_where_room_would_not_help():
    late = session("late", "home", cpu=9, maxLatencyMs=1)
    narrow = session("narrow", "home", cpu=9, bandwidthMbps=20)
    assert missing(network(("home", "near", 5, 10)), node("near", "near"), late, narrow) == []


def test_sites_beyond_the_first_eight_are_named():
    sites = [f"s{n}" for n in range(10)]
    said = missing(*(node(s, s) for s in sites), *(session(s, s, cpu=5) for s in sites))
    assert said[7:] == ["s7: 1 more cpu would place 1 match", "not tried: s8, s9"]
