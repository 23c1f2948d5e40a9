"""Runs and times the algorithms for `edgeplace compare`, and prints how they fared."""

import importlib
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from edgeplace import TooLargeError
from edgeplace_operator.cli import listing, warnings
from edgeplace_operator.cli.inputs import Inputs
from edgeplace_operator.cli.options import algorithms_of
from edgeplace_operator.cli.progress import Progress
from edgeplace_operator.cli.tables import name_of
from edgeplace_operator.cli.terminal import Cell, Style, Styled, Terminal, counted
from edgeplace_operator.core.settings import PROBLEMS, Settings
from edgeplace_operator.simulation import comparison
from edgeplace_operator.simulation.comparison import OBJECTIVES, Instance, Reference, Score

_BRIEF_SECONDS = 0.5


@dataclass
class Run:
    instance: Instance
    scores: list[Score] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)

    @property
    def reference(self) -> Reference | None:
        return comparison.reference_of(self.instance.name, self.scores)


def run_all(
    inputs: Inputs, settings: Settings, namespace: str | None, chosen: Sequence[tuple[str, str]]
) -> list[Run]:
    inputs.warn(warnings.about_input(inputs.preview(settings), inputs.manifests))
    bodies = [manifest.body for manifest in inputs.manifests.values()]
    problems = {problem for problem, _ in chosen} or set(PROBLEMS)
    runs = []
    with Progress("Posing the problems") as progress:
        for instance in comparison.instances(bodies, settings, inputs.now, namespace, problems):
            run = Run(instance)
            names = [name for problem, name in chosen if problem == instance.name]
            names = names or list(algorithms_of(instance.name))
            for number, name in enumerate(names if instance.problem else (), start=1):
                progress.doing = f"{_title(instance)}: {name} ({number} of {len(names)})"
                try:
                    run.scores.append(_timed(instance, name, settings, progress))
                except TooLargeError as error:
                    run.refusals[name] = str(error)
            runs.append(run)
    return runs


def show(runs: Sequence[Run]) -> None:
    terminal = Terminal(sys.stdout)
    if not runs:
        terminal.line("There is no workload to place.")
    for run in runs:
        instance, reference = run.instance, run.reference
        aim = OBJECTIVES[instance.name]
        terminal.heading(f"{instance.name}: {_title(instance)}")
        if instance.problem is None:
            terminal.line("There is nothing that an algorithm could place.")
            continue
        rows = [_row(score, reference) for score in run.scores]
        rows += [[name, "", "", "", "", "", why] for name, why in run.refusals.items()]
        figures = (aim.served, aim.objective, "gap", aim.other, "time")
        terminal.table(("ALGORITHM", *(f">{title.upper()}" for title in figures), "NOTE"), rows)
        if reference:
            what = "the best bound" if reference.proved else "the best found, as there is no bound"
            terminal.line(Styled(f"Gaps are to {what}: {_number(reference.value)}.", Style.DIM))


def write_json(runs: Sequence[Run]) -> None:
    listing.write_json({"comparisons": [_as_json(run) for run in runs]})


def _timed(instance: Instance, algorithm: str, settings: Settings, progress: Progress) -> Score:
    """A first run that may have spent its time on loading or compiling code is run again."""
    solve = importlib.import_module(f"edgeplace.{instance.name}").solve
    for _ in range(2):
        modules, compilations = len(sys.modules), progress.compilations
        started = time.perf_counter()
        result = solve(
            instance.problem, algorithm, seed=settings.seed, time_limit=settings.time_limit
        )
        seconds = time.perf_counter() - started
        loaded = len(sys.modules) > modules and not result.timed_out
        if not (loaded or seconds < _BRIEF_SECONDS or progress.compilations > compilations):
            break
    return comparison.score_of(instance, result, seconds)


def _title(instance: Instance) -> str:
    first, *others = instance.keys
    if others:
        return counted(len(instance.keys), first.kind)
    return name_of(first) + f" in {first.namespace}" * (first.namespace != "default")


def _row(score: Score, reference: Reference | None) -> list[Cell]:
    gap = reference.gap(score) if reference else None
    fewer = reference and gap is None and score.served != reference.served
    notes = {
        "reconstructed": score.algorithm == "arpa",
        "simulated in one process": score.algorithm in ("arpa", "gossip"),
        "proved optimal": score.optimal,
        "hit the time limit": score.timed_out,
        "serves less": fewer,
    }
    note = ", ".join(words for words, holds in notes.items() if holds)
    return [
        score.algorithm,
        _number(score.served),
        _number(score.objective),
        "-" if gap is None else Styled(f"{gap:.2%}", Style.PLAIN if gap else Style.GREEN),
        _number(score.other),
        f"{score.seconds:.2f} s" if score.seconds >= 1 else f"{score.seconds * 1000:.1f} ms",
        Styled(f"invalid: {score.violations[0]}", Style.RED) if score.violations else note,
    ]


def _number(value: float | None) -> str:
    if value is None or isinstance(value, int):
        return "" if value is None else f"{value:,}"
    return f"{value:,.{3 if abs(value) < 10 else 1}f}"


def _as_json(run: Run) -> dict[str, object]:
    instance, reference = run.instance, run.reference
    aim = OBJECTIVES[instance.name]
    results: list[dict[str, object]] = [
        {
            "algorithm": score.algorithm,
            "served": score.served,
            "objective": score.objective,
            "gap": reference.gap(score) if reference else None,
            "seconds": round(score.seconds, 6),
            "optimal": score.optimal,
            "timedOut": score.timed_out,
            "violations": score.violations,
        }
        for score in run.scores
    ]
    results += [{"algorithm": name, "error": why} for name, why in run.refusals.items()]
    return {
        "problem": instance.name,
        "workloads": [key._asdict() for key in instance.keys],
        "objective": aim.objective,
        "goal": "least" if aim.sign > 0 else "most",
        "bound": reference.value if reference and reference.proved else None,
        "results": results,
    }
