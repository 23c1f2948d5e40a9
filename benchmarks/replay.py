"""Replays changing latencies and demand through the planner, on virtual time.

Three policies run a Renderer: never moving, solving from scratch at each step, and the defaults.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.papers.harness import Context
from benchmarks.replay_traces import Step, Trace, traces
from edgeplace import renderers
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.core.actions import Create, Drain
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.simulation.cluster import SimulatedCluster
from edgeplace_operator.workloads.registry import traits

_KEY = Key("Renderer", "default", "replay")
_SAMPLES = 30
"""How often in each step the cost is read."""
_STEADY = 24 * 3600.0


class Run(NamedTuple):
    costs: list[float]
    """The mean of each step."""
    moves: int
    """In each step, the replicas started or those stopped, whichever are more."""
    replicas: float
    afterwards: int = 0
    """Pods started or stopped in a day without change, after the last step."""

    @property
    def cost(self) -> float:
        return float(np.mean(self.costs))


def from_scratch(trace: Trace) -> Run:
    """Its moves take no time and cost nothing."""
    costs, sets = [], []
    for rtt, load in trace.steps:
        result = renderers.solve(renderers.Problem(rtt=rtt, load=load, host_cost=trace.price))
        costs.append(result.cost)
        sets.append(result.placement.open)
    changes = np.diff(np.array(sets, dtype=np.int8), axis=0)
    moves = np.maximum((changes > 0).sum(axis=1), (changes < 0).sum(axis=1)).sum()
    return Run(costs, int(moves), float(np.sum(sets) / len(sets)))


def never_moving(trace: Trace) -> Run:
    """The first step's replicas stay, and each point goes to the nearest."""
    rtt, load = trace.steps[0]
    problem = renderers.Problem(rtt=rtt, load=load, host_cost=trace.price)
    kept = renderers.solve(problem).placement.open
    latencies = (float(load @ rtt[:, kept].min(axis=1)) for rtt, load in trace.steps)
    return Run([trace.price * kept.sum() + latency for latency in latencies], 0, float(kept.sum()))


def through_planner(trace: Trace, settings: Settings) -> Run:
    """It pays for every pod, also while one drains, and for what its status tells the clients."""
    cluster = SimulatedCluster(Cache(replace(settings, rest=0), traits()), ready=True)
    cache, costs, moves, pods, now = cluster.cache, [], [], [], 0.0
    for number in range(trace.steps[0].rtt.shape[1]):
        cache.put("Node", {"metadata": {"name": f"n{number}"}})
    for number, step in enumerate(trace.steps):
        if not number or step.rtt is not trace.steps[number - 1].rtt:
            for report in _reports(step):
                cache.put("LatencyReport", report)
        cache.put("Renderer", _renderer(trace, step, cache))
        samples = []
        for _ in range(_SAMPLES):
            cluster.run(now, now + trace.seconds / _SAMPLES / 2)
            pods.append(len(cache.pods.values()))
            samples.append(trace.price * pods[-1] + _latency(step, cache.workloads[_KEY].status))
            cluster.run(now + trace.seconds / _SAMPLES / 2, now := now + trace.seconds / _SAMPLES)
        costs.append(float(np.mean(samples)))
        moves.append(max(_starts_and_stops(cluster)))
    cluster.run(now, now + _STEADY)
    return Run(costs, sum(moves[1:]), float(np.mean(pods)), sum(_starts_and_stops(cluster)))


def _starts_and_stops(cluster: SimulatedCluster) -> tuple[int, int]:
    """Since it was last asked."""
    kinds = [type(action) for outcome in cluster.outcomes for action in outcome.actions]
    cluster.outcomes.clear()
    cluster.solves.clear()
    return kinds.count(Create), kinds.count(Drain)


def _latency(step: Step, status: Body) -> float:
    assert not status["unserved"]
    pairs = [(int(e["name"]), int(r["node"][1:])) for r in status["replicas"] for e in r["serves"]]
    points, nodes = np.array(pairs).T
    return float(step.load[points] @ step.rtt[points, nodes])


def _reports(step: Step) -> Iterator[Body]:
    for number, rtts in enumerate(step.rtt.T.tolist()):
        targets = [{"to": f"c{point}", "rttMs": rtt} for point, rtt in enumerate(rtts)]
        spec = {"from": f"n{number}", "targets": targets}
        yield {"metadata": {"name": f"n{number}"}, "spec": spec}


def _renderer(trace: Trace, step: Step, cache: Cache) -> Body:
    demand = [
        {"name": str(n), "site": f"c{n}", "load": x} for n, x in enumerate(step.load.tolist())
    ]
    template = {"spec": {"containers": [{"name": "renderer", "image": "renderer"}]}}
    before = cache.workloads.get(_KEY)
    generation = before.generation + 1 if before else 1
    return {
        "metadata": {"name": _KEY.name, "uid": _KEY.name, "generation": generation},
        "spec": {"demand": demand, "replicaCost": trace.price, "template": template},
        "status": before.status if before else {},
    }


def replay(
    context: Context, seeds: Sequence[int], gains: Iterable[float] = ()
) -> list[list[object]]:
    """One row for each family of traces and policy, summed over the seeds."""
    policies = {"defaults": Settings()}
    policies |= {f"least gain {gain:.0%}": Settings(min_gain=gain) for gain in gains}
    rows: list[list[object]] = []
    for name, family in traces(context, seeds):
        best = [from_scratch(trace) for trace in family]
        runs = {"from scratch": best, "never moving": list(map(never_moving, family))}
        runs |= {how: [through_planner(t, s) for t in family] for how, s in policies.items()}
        rows += [[name, how, *_figures(found, best)] for how, found in runs.items()]
    header = ("Trace", "Policy", "Replicas", "Cost", "Above from scratch", "Worst seed", "Moves")
    context.table("replay", (*header, "Share of its moves", "Moves once steady"), rows)
    return rows


def _figures(runs: list[Run], best: list[Run]) -> list[object]:
    excess = [run.cost / other.cost - 1 for run, other in zip(runs, best, strict=True)]
    moves, most = (sum(run.moves for run in found) for found in (runs, best))
    return [
        f"{np.mean([run.replicas for run in runs]):.1f}",
        float(np.mean([run.cost for run in runs])),
        f"{np.mean(excess):.1%}",
        f"{max(excess):.1%}",
        moves,
        f"{moves / max(most, 1):.0%}",
        sum(run.afterwards for run in runs),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.replay", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public data sets")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 4, 5], help="choose the nodes")
    parser.add_argument("--min-gain", type=float, action="append", help="also try this; repeatable")
    parser.add_argument("--quick", action="store_true", help="a small made-up trace, without data")
    arguments = parser.parse_args()
    if not (arguments.quick or (arguments.data and arguments.data.is_dir())):
        parser.error("give --data, a folder with planetlab/ and wondernetwork/, or --quick")
    context = Context(arguments.out, arguments.data, arguments.quick)
    replay(context, arguments.seeds, arguments.min_gain or ())


if __name__ == "__main__":
    main()
