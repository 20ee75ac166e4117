"""The stages of a long run, for whoever listens. Work on other threads is silent."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[int, int], None]


@dataclass(eq=False)
class Stage:
    name: str
    things: str
    also: Progress | None
    done: int = 0
    total: int = 0  # 0 while it is unknown
    began: float = field(default_factory=time.monotonic)
    _first: tuple[float, int] = (0, 0)  # the time and the count from which the rate is taken

    def __call__(self, done: int, total: int) -> None:
        if not self.total or done < self.done:
            self._first = time.monotonic(), done
        self.done, self.total = done, total
        if self.also:
            self.also(done, total)

    @property
    def rate(self) -> float:
        """Things a second."""
        since, before = self._first
        return (self.done - before) / max(time.monotonic() - since, 1e-9)


# The stages that are under way, the innermost last.
under_way: ContextVar[list[Stage] | None] = ContextVar("under_way", default=None)


@contextlib.contextmanager
def stage(name: str, things: str = "", also: Progress | None = None) -> Iterator[Stage]:
    """Call it with how many `things` are done, and how many there are. `also` hears the same."""
    stages, own = under_way.get(), Stage(name, things, also)
    stages = [] if stages is None else stages
    stages.append(own)
    try:
        yield own
    finally:
        stages.remove(own)


def counting(name: str, things: str, items: Iterable[T], total: int) -> Iterator[T]:
    """The items, as a stage."""
    with stage(name, things) as report:
        report(0, total)
        for done, item in enumerate(items, 1):
            yield item
            report(done, total)
