"""Long work on a terminal: a line that says what is going on, and Ctrl-C that ends it at once."""

import gc
import io
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from edgeplace_operator.api.errors import printable
from edgeplace_operator.cli.terminal import is_terminal

_BROKEN_PIPE = 141
_TICK = 0.1
_QUIET_SECONDS = 0.7
_CLEAR = "\r\x1b[K"
_COMPILING = "Compiling the solvers. It takes a minute or so, and only this once."


@contextmanager
def one_off() -> Iterator[None]:
    """For a command that has nothing to undo, and that keeps what it makes until it ends."""
    # Python's own handler would wait for HiGHS or a compiled loop to return.
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # typer would exit with 1, which is what --strict says.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
    finally:
        gc.set_threshold(*thresholds)
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class Progress:
    """Set `doing` as the work goes on. Quick work is silent. A pipe is told only of compiling."""

    def __init__(self, doing: str, paused: Callable[[], bool] = lambda: False) -> None:
        self.doing = doing
        self._paused = paused
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="progress", daemon=True)
        self._listener: Any = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    @property
    def compilations(self) -> int:
        """Grows while numba compiles, but not while it loads from its cache."""
        return len(self._listener.buffer) if self._listener else 0

    def _watch(self) -> None:
        started, shown, told = time.monotonic(), False, False
        while not self._done.wait(_TICK):
            self._listen()
            elapsed = time.monotonic() - started
            if self.compilations and not told:
                print(f"{_CLEAR if shown else ''}{_COMPILING}", file=sys.stderr, flush=True)
                told = True
            if elapsed < _QUIET_SECONDS or not is_terminal(sys.stderr) or self._paused():
                continue
            doing = printable(self.doing, max(shutil.get_terminal_size().columns - 16, 10))
            print(f"{_CLEAR}{doing}, {elapsed:.0f} s", end="", file=sys.stderr, flush=True)
            shown = True
        if shown:
            print(_CLEAR, end="", file=sys.stderr, flush=True)
        if self._listener:
            sys.modules["numba.core.event"].unregister("numba:compile", self._listener)

    def _listen(self) -> None:
        """Only once a solver has imported numba, which small plans never do."""
        events: Any = sys.modules.get("numba.core.event")
        if self._listener is None and hasattr(events, "unregister"):
            self._listener = events.RecordingListener()
            events.register("numba:compile", self._listener)
