"""Where a job on one thread spends the processor's time."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from unittest import mock

from vlgpu.backends.cpu import CpuBackend

THE_REST = "the rest"


def backend_parts() -> list[tuple[object, str, str]]:
    operations = (name for name, each in vars(CpuBackend).items() if isinstance(each, staticmethod))
    return [(CpuBackend, name, "backend") for name in operations]


@contextlib.contextmanager
def stopwatch(parts: list[tuple[object, str, str]]) -> Iterator[Counter]:
    """Seconds by label, for (owner, function's name, label). The innermost call gets the time."""
    spent, labels, since = Counter(), [THE_REST], time.process_time()

    def charge() -> None:
        nonlocal since
        now = time.process_time()
        spent[labels[-1]] += now - since
        since = now

    def timed(function: Callable, label: str) -> Callable:
        def run(*arguments: object, **options: object) -> object:
            charge()
            labels.append(label)
            try:
                return function(*arguments, **options)
            finally:
                charge()
                labels.pop()

        return run

    with contextlib.ExitStack() as patches:
        for owner, name, label in parts:
            wrapped = timed(getattr(owner, name), label)
            if isinstance(vars(owner)[name], staticmethod | classmethod):
                wrapped = staticmethod(wrapped)
            patches.enter_context(mock.patch.object(owner, name, wrapped))
        yield spent
        charge()
