"""What test_cold_start.py runs, each in a new process that has a cache folder of its own."""

import gc
import math
import shutil
import sys
from pathlib import Path

import numpy as np

from edgeplace import applications, pools, renderers, scarcity, services, sessions, vr
from edgeplace._shared import background, interpreted
from edgeplace._shared.compiled import Kernel
from edgeplace._shared.warm_up import warm_up
from tests.library import (
    applications_cases,
    renderers_cases,
    services_cases,
    sessions_cases,
    vr_cases,
)


def kernels():
    return [each for each in gc.get_objects() if type(each) is Kernel]


def small_plans():
    """Each is too tight for the shortcuts of its solver."""
    results = [
        sessions.solve(sessions_cases.tiny(3, 32, 5)),
        *(vr.solve(vr_cases.rough(seed, 18, 6), seed=seed) for seed in (0, 1)),
        *(services.solve(services_cases.tiny(seed, 8, 6), seed=seed) for seed in (0, 1)),
        *(renderers.solve(renderers_cases.tiny(seed, 15, 11), seed=seed) for seed in (2, 3)),
        applications.solve(applications_cases.rough(1, 6, 23)),
    ]
    return [repr(result.placement) for result in results]


def small_plans_however_slow_the_machine():
    interpreted._PATIENCE_SECONDS = math.inf
    return {"plans": small_plans(), "modules": [each.__module__ for each in kernels()]}


def prices_and_pools():
    rtt = np.tile([[10.0, 200.0], [10.0, 14.0]], (500, 1))
    scarcity.learn(cost=rtt, demand=np.ones((1000, 1)), capacity=[[10], [100]], running=16)
    pools.size(age=np.arange(1000.0), rtt=rtt, start_seconds=10)
    return "numba" in sys.modules


def matches_while_a_child_compiles():
    compiled_here = _recorded_passes()
    background.start(lambda: warm_up("sessions"), lambda _: None)
    problem = sessions_cases.tiny(3, 40, 5)
    placement = sessions.solve(problem).placement
    return {
        "compiling": background.hurries("sessions"),
        "placed": bool((placement >= 0).any()),
        "faults": sessions.check(problem, placement),
        "compiled here": len(compiled_here),
    }


def routed(groups):
    rtt = np.random.default_rng(0).uniform(1, 9, (groups, 4))
    problem = services.Problem(
        rtt=rtt, count=4, service=0, capacity=1e9, base=[[1]], per_user=1, max_latency=10
    )
    return services.assign(problem, groups).placement.users.tolist()


def routed_by_way_of_a_child(*warm_folders):
    """The cache lacks only the kernel that routes, which spares the child a long compilation."""
    from edgeplace._shared.relaxation import tighten
    from edgeplace.services._transport import _relieve

    for folder, kernel in zip(warm_folders, (tighten, _relieve), strict=True):
        for file in Path(folder).glob("*.nb[ic]"):
            if "_relieve" not in file.name:
                shutil.copy(file, kernel.dispatcher().stats.cache_path)
    compiled_here, said = _recorded_passes(), []
    background.start(lambda: None, said.append)
    users = [routed(8), routed(80)]
    return {"users": users, "said": said, "compiled here": len(compiled_here)}


def _recorded_passes():
    from numba.core import event

    listener = event.RecordingListener()
    event.register("numba:run_pass", listener)
    return listener.buffer
