"""`edgeplace compare`."""

import json

from edgeplace_operator.cli.options import algorithms_of
from edgeplace_operator.core.settings import PROBLEMS
from tests.cli.running import edgeplace
from tests.cli.worlds import world
from tests.cluster.builders import near_and_far, node, resource, session, template


def compared(*given, flags=()):
    ran = edgeplace("compare", "-o", "json", *flags, given=given)
    assert ran.code == 0, ran.err
    return json.loads(ran.out)["comparisons"]


def test_every_algorithm_of_every_problem_is_measured_against_the_optimum():
    comparisons = compared(*world(3))
    assert [each["problem"] for each in comparisons] == list(PROBLEMS)
    for each in comparisons:
        results = {result["algorithm"]: result for result in each["results"]}
        assert tuple(results) == algorithms_of(each["problem"])
        assert results["exact"]["optimal"] and results["exact"]["gap"] == 0
        for result in results.values():
            assert result["violations"] == [] and result["seconds"] > 0
            assert (result["gap"] is None) == (result["served"] != results["exact"]["served"])


def test_the_gap_is_a_share_of_the_bound_and_a_present_placement_is_ignored():
    match = session("m", "home") | {"status": {"phase": "Running", "node": "far"}}
    ran = edgeplace("compare", given=[*near_and_far(), match])
    assert ran.row("auto").startswith("auto 1 5.000 0.00% 1 ")
    assert ran.row("ffd").startswith("ffd 1 20.0 300.00% 1 ")
    assert "Gaps are to the best bound: 5.000." in ran.out


def test_a_plan_that_places_fewer_has_no_gap():
    work = [session("easy", "home", cpu=4), session("picky", "far", cpu=3, maxLatencyMs=1)]
    flags = ["--algorithm=sessions=auto", "--algorithm=sessions=ffd"]
    (comparison,) = compared(*near_and_far(), *work, flags=flags)
    assert [(r["served"], r["gap"]) for r in comparison["results"]] == [(2, 0), (1, None)]


def test_a_problem_too_large_for_exact_is_a_note_here_and_an_error_in_plan():
    users = [resource("VRUser", f"u{n}", fleet="f", game="g", site="s") for n in range(60)]
    fleet = resource("VRFleet", "f", maxServers=9, serverCapacity=50, template=template())
    given = [*(node(f"n{n}", "s") for n in range(12)), fleet, *users]
    (comparison,) = compared(*given, flags=["--algorithm=vr=exact", "--algorithm=vr=nearest"])
    nearest, exact = comparison["results"]
    assert "exact" in exact["error"] and nearest["gap"] == 0 and comparison["bound"] is None
    ran = edgeplace("plan", "--algorithm=vr=exact", given=given)
    assert ran.code == 2 and "vr: exact" in ran.err


def test_work_that_fits_nowhere_is_no_problem_to_solve():
    ran = edgeplace("compare", given=[*near_and_far(), session("m", "home", cpu=99)])
    assert "nothing that an algorithm could place" in ran.out
