"""Progress on standard error: a bar in a terminal, a line per stage elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_report(shown: bool) -> Iterator[Callable[[str, float], None]]:
    """Yields a function of the stage and the share that is done."""
    console = Console(stderr=True, highlight=False, markup=False)
    if shown and console.is_terminal:
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task("", total=1.001)  # a finished task would stop its clock
            yield lambda stage, done: bar.update(task, description=stage, completed=done)
        return
    seen = set()

    def report(stage: str, done: float) -> None:
        if shown and stage not in seen:
            seen.add(stage)
            console.print(f"{stage} ...")

    yield report
