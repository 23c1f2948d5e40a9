"""Runs and times the algorithms for `edgeplace compare`, and prints how they fared."""

import importlib
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from edgeplace import TooLargeError
from edgeplace_operator.cli import doubts, listing
from edgeplace_operator.cli.inputs import Inputs
from edgeplace_operator.cli.options import algorithms_of
from edgeplace_operator.cli.progress import Progress
from edgeplace_operator.cli.tables import name_of
from edgeplace_operator.cli.terminal import Cell, Style, Styled, Terminal, counted
from edgeplace_operator.planning import comparing
from edgeplace_operator.planning.comparing import AIMS, Contest, Score, Standard
from edgeplace_operator.planning.settings import PROBLEMS, Settings

_BRIEF_SECONDS = 0.5


@dataclass
class Comparison:
    contest: Contest
    scores: list[Score] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)

    @property
    def standard(self) -> Standard | None:
        return comparing.standard_of(self.contest.name, self.scores)


def run(
    inputs: Inputs, settings: Settings, namespace: str | None, chosen: Sequence[tuple[str, str]]
) -> list[Comparison]:
    inputs.warn(doubts.about_input(inputs.preview(settings), inputs.manifests))
    bodies = [manifest.body for manifest in inputs.manifests.values()]
    problems = {problem for problem, _ in chosen} or set(PROBLEMS.values())
    comparisons = []
    with Progress("Posing the problems") as progress:
        for contest in comparing.contests(bodies, settings, inputs.now, namespace, problems):
            comparison = Comparison(contest)
            names = [name for problem, name in chosen if problem == contest.name]
            names = names or list(algorithms_of(contest.name))
            for number, name in enumerate(names if contest.problem else (), start=1):
                progress.doing = f"{_subject(contest)}: {name} ({number} of {len(names)})"
                try:
                    comparison.scores.append(_timed(contest, name, settings, progress))
                except TooLargeError as error:
                    comparison.refusals[name] = str(error)
            comparisons.append(comparison)
    return comparisons


def show(comparisons: Sequence[Comparison]) -> None:
    terminal = Terminal(sys.stdout)
    if not comparisons:
        terminal.line("There is no workload to place.")
    for comparison in comparisons:
        contest, standard = comparison.contest, comparison.standard
        aim = AIMS[contest.name]
        terminal.heading(f"{contest.name}: {_subject(contest)}")
        if contest.problem is None:
            terminal.line("There is nothing that an algorithm could place.")
            continue
        rows = [_row(score, standard) for score in comparison.scores]
        rows += [[name, "", "", "", "", "", why] for name, why in comparison.refusals.items()]
        figures = (aim.served, aim.objective, "gap", aim.other, "time")
        terminal.table(("ALGORITHM", *(f">{title.upper()}" for title in figures), "NOTE"), rows)
        if standard:
            what = "the best bound" if standard.proved else "the best found, as there is no bound"
            terminal.line(Styled(f"Gaps are to {what}: {_number(standard.value)}.", Style.DIM))


def write_json(comparisons: Sequence[Comparison]) -> None:
    listing.write_json({"comparisons": [_as_json(comparison) for comparison in comparisons]})


def _timed(contest: Contest, algorithm: str, settings: Settings, progress: Progress) -> Score:
    """A first run that may have spent its time on loading or compiling code is run again."""
    solve = importlib.import_module(f"edgeplace.{contest.name}").solve
    for _ in range(2):
        modules, compilations = len(sys.modules), progress.compilations
        started = time.perf_counter()
        result = solve(
            contest.problem, algorithm, seed=settings.seed, time_limit=settings.time_limit
        )
        seconds = time.perf_counter() - started
        loaded = len(sys.modules) > modules and not result.timed_out
        if not (loaded or seconds < _BRIEF_SECONDS or progress.compilations > compilations):
            break
    return comparing.score_of(contest, result, seconds)


def _subject(contest: Contest) -> str:
    first, *others = contest.keys
    if others:
        return counted(len(contest.keys), first.kind)
    return name_of(first) + f" in {first.namespace}" * (first.namespace != "default")


def _row(score: Score, standard: Standard | None) -> list[Cell]:
    gap = standard.gap(score) if standard else None
    fewer = standard and gap is None and score.served != standard.served
    notes = {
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


def _as_json(comparison: Comparison) -> dict[str, object]:
    contest, standard = comparison.contest, comparison.standard
    aim = AIMS[contest.name]
    results: list[dict[str, object]] = [
        {
            "algorithm": score.algorithm,
            "served": score.served,
            "objective": score.objective,
            "gap": standard.gap(score) if standard else None,
            "seconds": round(score.seconds, 6),
            "optimal": score.optimal,
            "timedOut": score.timed_out,
            "violations": score.violations,
        }
        for score in comparison.scores
    ]
    results += [{"algorithm": name, "error": why} for name, why in comparison.refusals.items()]
    return {
        "problem": contest.name,
        "workloads": [key._asdict() for key in contest.keys],
        "objective": aim.objective,
        "goal": "least" if aim.sign > 0 else "most",
        "bound": standard.value if standard and standard.proved else None,
        "results": results,
    }
