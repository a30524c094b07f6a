"""Progress bars and tables."""

import codecs
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from biped_env.support.errors import InputError
from biped_env.support.progress import Progress

_SPELT_OUT = {
    "λ": "lambda",
    "κ": "kappa",
    "ω": "omega",
    "μ": "mu",
    "Ω": "Omega",
    "≤": "<=",
    "≥": ">=",
    "°": " deg",
    "×": "x",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(
        _SPELT_OUT.get(each) or each.encode("ascii", "backslashreplace").decode() for each in letters
    ), error.end


def survive_any_console() -> None:
    """Windows writes to files and pipes in a code page, which lacks the paper's symbols."""
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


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
            if not (display.console.is_terminal or display.live.transient):  # in a log, rich leaves the line open
                display.console.line()


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    # Users' names may hold brackets, and a narrow terminal must not cut figures short.
    Console(markup=False, emoji=False, highlight=False, width=260).print(table)


def estimate(result: dict[str, Any], name: str, scale: float) -> str:
    """A figure of a summary, with its interval."""
    if result[f"{name}_interval"] is None:
        return "-"
    low, high = result[f"{name}_interval"]
    return f"{scale * result[name]:.1f} ({scale * low:.1f} to {scale * high:.1f})"
