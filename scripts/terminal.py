"""Progress bars and tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from biped_env.support.errors import InputError
from biped_env.support.progress import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each stage, on stderr."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    tasks: dict[str, bars.TaskID] = {}

    def report(stage: str, done: float, total: float) -> None:
        if stage not in tasks:
            display.start()
            tasks[stage] = display.add_task(stage)
        display.update(tasks[stage], completed=done, total=total)

    try:
        yield report
    except InputError:
        display.live.transient = True  # so that the error's line stands alone
        raise
    finally:
        if tasks:
            display.live.stop()


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    # Users' names may hold brackets, and a narrow terminal must not cut figures short.
    Console(markup=False, emoji=False, highlight=False, width=200).print(table)
