"""When a solver has to stop: at the time limit, or at Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[str, float], None]  # what is going on, and the share of it that is done


def silent(stage: str, done: float) -> None:
    """The Report that shows nothing."""


class Clock:
    def __init__(self, limit_s: float | None = None, stop: threading.Event | None = None) -> None:
        self._end = time.monotonic() + (float("inf") if limit_s is None else limit_s)
        self._stop = threading.Event() if stop is None else stop

    def __reduce__(self) -> tuple[type["Clock"], tuple[float]]:
        """Another machine counts the time that is left from when it gets the clock."""
        return Clock, (self.left_s,)

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    @property
    def is_up(self) -> bool:
        return self.left_s == 0

    @property
    def interrupted(self) -> bool:
        return self._stop.is_set()

    def part(self, share: float = 1.0, keeping_s: float = 0.0) -> "Clock":
        """A clock for a share of the time that is left, once `keeping_s` is set aside."""
        return Clock(max(self.left_s - keeping_s, 0.0) * share, self._stop)

    def until(self, other: "Clock") -> "Clock":
        """Whichever of the two ends first."""
        return self if self._end <= other._end else other

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C ends the search and keeps its result. The second acts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or usual is not signal.default_int_handler:
            yield
            return

        def stop(*_: object) -> None:
            self._stop.set()
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
