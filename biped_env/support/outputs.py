"""Choosing where a command writes, so that it replaces nothing by chance."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path

from biped_env.support.errors import InputError


def free_path(path: Path) -> Path:
    """Return this path if nothing is there, and otherwise the first free one of NAME-2, NAME-3 and so on."""
    numbered = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(each for each in numbered if not (each.exists() or each.is_symlink()))


def require_none_of(folder: Path, names: Iterable[str], without: str) -> None:
    """Refuse a folder that has a file of one of these names. `without` says why a run cannot go on from it."""
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder} holds {name} {without}, and it would be replaced; choose another --out")


def require_no_input(out: Path, inputs: Iterable[Path | None]) -> None:
    """Raise an `InputError` if a command's `out` is the same file as one of its `inputs`, which would be lost."""
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite an input")
