"""What the five problems' benchmarks share: output, measuring and a cache of slow references.

A problem's module defines `paper(context)`, `targets(context)` and `scale(context)`.
Times are CPU seconds, so that other work on the machine distorts them little.
"""

import hashlib
import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Value = TypeVar("_Value")
_Instance = TypeVar("_Instance")


class Footprint(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident size of the whole process: Python, libraries, instance and solve."""


class Race(NamedTuple):
    """How long a peer took to reach a quality: more than `missed`, and at most `reached`."""

    missed: float
    reached: float | None
    """None if it never did."""


@dataclass(frozen=True)
class Context:
    out: Path
    data: Path | None = None
    quick: bool = False

    def dataset(self, name: str) -> Path | None:
        """A file or folder under `--data`. Says so when it is missing."""
        if self.data and (self.data / name).exists():
            return self.data / name
        print(f"Skipping {name}: it is not under --data.", file=sys.stderr)
        return None

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Prints a Markdown table, and writes it to NAME.md. Floats get three or four digits."""
        lines = [header, ["---"] * len(header), *([_cell(cell) for cell in row] for row in rows)]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        self._path(f"{name}.md").write_text(text, encoding="utf-8")
        print(f"{name}\n\n{text}", flush=True)

    @contextmanager
    def figure(self, name: str, panels: int = 1) -> Iterator[list[Any]]:
        """Yields a row of matplotlib axes, and then writes NAME.png."""
        from matplotlib.figure import Figure  # Here, to keep it out of measured processes.

        figure = Figure(figsize=(4.4 * panels, 3.3), layout="constrained")
        axes = list(figure.subplots(1, panels, squeeze=False)[0])
        for panel in axes:
            panel.spines[["top", "right"]].set_visible(False)
            panel.grid(alpha=0.25)
            panel.set_axisbelow(True)
        yield axes
        figure.savefig(self._path(f"{name}.png"), dpi=90)

    def scale_figure(
        self, name: str, unit: str, sizes: Sequence[int], curves: Mapping[str, Sequence[Footprint]]
    ) -> None:
        """Time and memory against size. A curve may stop before the largest size."""
        with self.figure(name, panels=2) as (seconds, memory):
            for label, points in curves.items():
                reached = sizes[: len(points)]
                seconds.loglog(reached, [point.seconds for point in points], "o-", label=label)
                memory.semilogx(reached, [point.megabytes for point in points], "o-")
            seconds.set(xlabel=unit, ylabel="CPU seconds")
            memory.set(xlabel=unit, ylabel="peak memory of the process (MB)", ylim=(0, None))
            seconds.legend(frameon=False)

    def reference(
        self, name: str, instance: Iterable[ArrayLike], compute: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """`compute()`, kept as JSON under a hash of the instance's arrays.

        Put whatever else the answer depends on, such as a time limit, in `name`.
        """
        digest = hashlib.sha256()
        for part in instance:
            array = np.asarray(part, dtype=np.float64)
            digest.update(repr(array.shape).encode() + array.tobytes())
        path = self._path(f"references/{name}-{digest.hexdigest()[:16]}.json")
        if not path.exists():
            draft = path.with_suffix(".part")
            draft.write_text(json.dumps(compute(), default=lambda value: value.tolist()))
            draft.replace(path)
        return dict(json.loads(path.read_text()))

    def _path(self, name: str) -> Path:
        path = self.out / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


def timed(run: Callable[..., _Value], *arguments: Any, **options: Any) -> tuple[_Value, float]:
    """What `run(*arguments, **options)` returns, and the CPU seconds that it took."""
    start = time.process_time()
    value = run(*arguments, **options)
    return value, time.process_time() - start


def footprint(
    build: Callable[[], _Instance],
    run: Callable[[_Instance], object],
    warm_up: Callable[[], _Instance] | None = None,
) -> Footprint:
    """The time of `run(build())`, and its peak memory, in a new process.

    `warm_up` builds a small instance that is run first, to load the compiled code. All three are
    pickled: pass module-level functions, or `functools.partial` of them.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, build, run, warm_up).result()


def time_to_quality(reaches: Callable[[float], bool], first: float, last: float = 60.0) -> Race:
    """Times a peer that shows no progress, such as HiGHS, by doubling its time limit.

    `reaches(limit)` runs the peer and says whether its answer is good enough. With `first` and
    `last` both ten times our own time, a single run decides "ten times sooner".
    """
    missed, limit = 0.0, min(first, last)
    while True:
        reached, seconds = timed(reaches, limit)
        if reached:
            return Race(min(missed, seconds), seconds)
        missed = max(missed, seconds)
        if limit >= last:
            return Race(missed, None)
        limit = min(2 * limit, last)


def _measure(
    build: Callable[[], _Instance],
    run: Callable[[_Instance], object],
    warm_up: Callable[[], _Instance] | None,
) -> Footprint:
    if warm_up:
        run(warm_up())
    _, seconds = timed(run, build())
    return Footprint(seconds, _peak_bytes() / 1e6)


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{4 if abs(value) >= 1 else 3}g}"
    return "" if value is None else str(value)
