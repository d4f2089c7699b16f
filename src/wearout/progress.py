"""One line on standard error that says what a long wait is for."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

# A run that ends sooner than this shows nothing.
_DELAY_SECONDS = 1.5
_REFRESH_SECONDS = 0.25
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}]"


class Task:
    """A piece of work, of which `update` counts the finished parts."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0

    def update(self, parts: int = 1) -> None:
        """Count more parts as finished."""
        self.done += parts


class _Line:
    """Shows the running tasks. A thread redraws it, because compiling reports no progress."""

    def __init__(self, first: Task, delay: float) -> None:
        from tqdm import tqdm

        self.tasks, self.ended = [first], threading.Event()
        # With a delay, tqdm draws nothing when it is made.
        self.bar: Any = tqdm(delay=1e9, leave=False, file=sys.stderr)
        self.drawn = False
        if not delay:
            self._draw()
        self.thread = threading.Thread(target=self._keep_drawing, args=(delay,), daemon=True)
        self.thread.start()

    def _draw(self) -> None:
        tasks, bar = list(self.tasks), self.bar
        counted = next((task for task in tasks if task.total), None)
        bar.desc = ", ".join(dict.fromkeys(task.label for task in tasks))
        bar.bar_format = _COUNTED if counted else "{desc} [{elapsed}]"
        bar.total, bar.n = (counted.total, counted.done) if counted else (None, 0)
        self.drawn = True
        bar.refresh()

    def _keep_drawing(self, wait: float) -> None:
        with suppress(OSError, ValueError):  # The stream may have been closed.
            while not self.ended.wait(wait):
                self._draw()
                wait = _REFRESH_SECONDS

    def close(self) -> None:
        self.ended.set()
        self.thread.join()
        if self.drawn:
            self.bar.clear()
        self.bar.close()


#: The line of the enclosing task; False if that asked for silence, and None if there is none.
_LINE: ContextVar[_Line | bool | None] = ContextVar("line", default=None)


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(total: int | None, label: str, show: bool | None = None) -> Iterator[Task]:
    """A task of ``total`` parts. By default it shows only in a terminal or a notebook.

    A task within another shares its line.
    """
    task, line = Task(label, total), _LINE.get()
    if isinstance(line, _Line):
        line.tasks.append(task)
        try:
            yield task
        finally:
            line.tasks.remove(task)
        return
    shown = (line is None and _is_watched()) if show is None else show
    own = _Line(task, 0 if show else _DELAY_SECONDS) if shown else False
    token = _LINE.set(own)
    try:
        yield task
    finally:
        _LINE.reset(token)
        if isinstance(own, _Line):
            own.close()


@contextmanager
def waiting(label: str, show: bool | None = None) -> Iterator[None]:
    """A task whose length is not known. It serves as a decorator too."""
    with progress_bar(None, label, show):
        yield
