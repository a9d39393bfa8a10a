"""Progress on standard error: one live line on a terminal, and otherwise a line for each event."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..outcome import BestSoFar

_REFRESH = 0.25  # seconds
_CLEAR = "\r\033[K"


class _Line:
    """The time, the best set so far, and the stage."""

    def __init__(self, started: float) -> None:
        self._started, self._stage, self._best = started, "", ""

    def log(self, message: str) -> None:
        print(f"{self._clock()} {message}", file=sys.stderr, flush=True)

    def note(self, message: str) -> None:
        if isinstance(message, BestSoFar):
            self._best = f"best so far: {message.size} | "
        else:
            self._stage = message

    def draw_until(self, done: threading.Event) -> None:
        while not done.wait(_REFRESH):
            text = f"{self._clock()} {self._best}{self._stage or 'starting'}"
            sys.stderr.write(_CLEAR + text[: shutil.get_terminal_size().columns - 1])
            sys.stderr.flush()
        sys.stderr.write(_CLEAR)
        sys.stderr.flush()

    def _clock(self) -> str:
        return f"[{time.monotonic() - self._started:5.1f} s]"


@contextmanager
def status(started: float) -> Iterator[Callable[[str], None]]:
    """A `progress` for `verify` and `synthesize`. `started` is on the monotonic clock."""
    line, done = _Line(started), threading.Event()
    if not sys.stderr.isatty():
        yield line.log
        return
    painter = threading.Thread(target=line.draw_until, args=(done,), daemon=True)
    painter.start()
    try:
        yield line.note
    finally:
        done.set()
        painter.join()
