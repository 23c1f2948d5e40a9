"""Leaves compiling to a child process, for a server whose event loop needs the GIL.

After `start`, a kernel that is not in numba's cache is not compiled here. A child of low priority
fills the cache for the kernel's problem. Meanwhile the kernel is interpreted, or its caller waits.
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any

from edgeplace._shared import options

_CHILD = """
import os, sys, threading
if hasattr(os, "nice"):
    os.nice(10)
# The pipe closes when the parent ends, however it ends.
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from edgeplace._shared.warm_up import warm_up
warm_up(sys.argv[1])
"""

_report: Callable[[str], None] | None = None
_loader: threading.Thread | None = None
_settled = threading.Event()
"""The sessions' kernels are loaded, or known to be missing."""
_jobs: dict[str, threading.Event] = {}
"""By problem. Set once the child has ended."""
_lock = threading.Lock()
_one_child = threading.Lock()


class _NotCached(Exception):
    pass


def start(load: Callable[[], None], report: Callable[[str], None]) -> None:
    """Runs `load` on a thread, and returns when it ends or meets a kernel that is not cached."""
    global _report, _loader

    def run() -> None:
        try:
            load()
        finally:
            _settled.set()

    if _report is None:
        _refuse_to_compile()
        _report, _loader = report, threading.Thread(target=run, daemon=True)
        _loader.start()
    _settled.wait()


def started() -> bool:
    return _report is not None


def hurries(problem: str) -> bool:
    """Whether this thread would interpret the problem's kernels, for a child is at them."""
    return _compiling(problem) and threading.current_thread() is not _loader


def call(dispatcher: Any, arguments: tuple[Any, ...], instead: Callable[..., Any] | None) -> Any:
    """Calls a kernel. While a child compiles it, calls `instead` or, without one, waits."""
    if _report is None:
        return _compiled(dispatcher, arguments)
    problem = _problem_of(dispatcher)
    if not _compiling(problem):
        try:
            return _compiled(dispatcher, arguments)
        except _NotCached:
            _begin(problem, _report)
    if instead and threading.current_thread() is not _loader:
        return instead(*arguments)
    _settled.set()
    with options.clock_stopped():
        _jobs[problem].wait()
    return _compiled(dispatcher, arguments)


def use_temporary_cache() -> bool:
    """Gives numba a folder to share with the children. Says whether there is one."""
    from numba import config

    if _report is None:
        return False
    try:
        folder = tempfile.mkdtemp(prefix="edgeplace-")
    except OSError:
        return False
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = config.CACHE_DIR = folder
    return True


def _compiled(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    if dispatcher.overloads:
        return dispatcher(*arguments)
    with options.clock_stopped():  # Or a time limit would give a cold cache a worse plan.
        return dispatcher(*arguments)


def _compiling(problem: str) -> bool:
    return problem in _jobs and not _jobs[problem].is_set()


def _problem_of(dispatcher: Any) -> str:
    package: str = dispatcher.py_func.__module__.split(".")[1]
    return "renderers" if package == "_shared" else package  # Their warm-up reaches the relaxation.


def _refuse_to_compile() -> None:
    from numba.core import event

    class Refusal(event.Listener):  # type: ignore[misc]
        """numba tells it of each compilation that the cache did not spare."""

        def on_start(self, compilation: Any) -> None:
            dispatcher = compilation.data["dispatcher"]
            ours = (dispatcher.py_func.__module__ or "").startswith("edgeplace.")
            # What a child has left undone, or cannot hand over, is compiled here after all.
            if ours and dispatcher.stats.cache_path:
                job = _jobs.get(_problem_of(dispatcher))
                if job is None or not job.is_set():
                    raise _NotCached

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Refusal())


def _begin(problem: str, report: Callable[[str], None]) -> None:
    def run() -> None:
        try:
            with _one_child:  # Each takes some hundred megabytes.
                report(f"compiling the solver for {problem} in the background, only this once")
                failure = _run_child(problem)
            report(
                f"the solver for {problem} will be compiled in this process instead: {failure}"
                if failure
                else f"the solver for {problem} is compiled"
            )
        finally:
            _jobs[problem].set()

    with _lock:
        if problem not in _jobs:
            _jobs[problem] = threading.Event()
            threading.Thread(target=run, daemon=True).start()


def _run_child(problem: str) -> str | None:
    """Says what went wrong, if anything."""
    try:
        with subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, problem],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            process_group=0,  # Ctrl-C is for the parent.
        ) as child:
            return f"the child ended with status {child.returncode}" if child.wait() else None
    except OSError as error:
        return str(error)
