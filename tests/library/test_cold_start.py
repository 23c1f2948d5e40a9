"""With nothing in numba's cache, small problems wait for no compiler and plans stay the same."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from edgeplace._shared.relaxation import tighten
from edgeplace._shared.warm_up import warm_up
from edgeplace.services._transport import _relieve
from tests.library import cold_cases

SCRIPT = """
import json, sys
from tests.library import cold_cases
print(json.dumps(getattr(cold_cases, sys.argv[1])(*sys.argv[2:])))
"""


@pytest.fixture
def cold(tmp_path):
    def run(case, *arguments):
        # Both pipes are read to their end, so this hangs on a compiler that outlives its parent.
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, case.__name__, *arguments],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    return run


def test_small_problems_compile_nothing_and_get_the_plans_of_compiled_code(cold, tmp_path):
    found = cold(cold_cases.small_plans_however_slow_the_machine)
    assert not list(tmp_path.rglob("*.nbi"))
    searched = {module.split(".")[1] for module in found["modules"]}
    assert searched >= {"sessions", "vr", "services", "renderers", "applications"}
    warm_up()
    assert found["plans"] == cold_cases.small_plans()


def test_the_warm_up_reaches_every_kernel():
    warm_up()
    assert [kernel.__name__ for kernel in cold_cases.kernels() if not kernel.loaded] == []


def test_prices_and_pools_need_no_compiler(cold):
    assert cold(cold_cases.prices_and_pools) is False


def test_a_server_places_matches_while_its_child_compiles(cold, tmp_path):
    found = cold(cold_cases.matches_while_a_child_compiles)
    assert found == {"compiling": True, "placed": True, "faults": [], "compiled here": 0}
    assert not list(tmp_path.rglob("_annealing.*.nbi"))


def test_a_server_takes_over_what_its_child_has_compiled(cold):
    warm_up("services")
    folders = [kernel.dispatcher().stats.cache_path for kernel in (tighten, _relieve)]
    found = cold(cold_cases.routed_by_way_of_a_child, *folders)
    assert found["users"] == [cold_cases.routed(8), cold_cases.routed(80)]
    assert found["said"][-1] == "the solver for services is compiled"
    assert found["compiled here"] == 0
