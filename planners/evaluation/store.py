"""An evaluation's folder: settings.json, and episodes.csv, which grows as results come."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from biped_env.support.errors import InputError
from biped_env.support.files import blaming, explain, read_document, read_text, write_document, write_text
from biped_env.support.provenance import require_same_settings
from planners.evaluation.episode import Record
from planners.evaluation.old_folders import OLD_COLUMN_COUNTS, OLD_SETTINGS, upgraded

VERSION = 3
MAX_TABLE_BYTES = 2**30
_COLUMNS = [field.name for field in fields(Record)]
_MAY_CHANGE = ("version", "policies", "fingerprints", "last_run", "episodes", *OLD_SETTINGS)
_TEXT = [field.name for field in fields(Record) if field.type is str]
_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet would run these, so they get an apostrophe


class Store:
    """With no folder, it keeps the records in memory alone. It writes nothing until `begin`."""

    def __init__(self, folder: Path | None, settings: dict[str, Any]) -> None:
        self.records: dict[tuple[str, int], Record] = {}
        self.stored: dict[str, Any] = {"policies": {}, "fingerprints": {}, "last_run": []}
        self._folder = folder
        self._settings = settings
        if folder and (folder / "settings.json").exists():
            require_same_settings(folder / "settings.json", settings, VERSION, _MAY_CHANGE)
            with blaming(table := folder / "episodes.csv"):
                rows = _parse(read_text(table, MAX_TABLE_BYTES)) if table.exists() else []
            self.stored, rows = upgraded(read_document(folder / "settings.json"), rows)
            self.records = {(each.policy, each.seed): each for each in rows}
        elif folder and (folder / "episodes.csv").exists():
            raise InputError(f"{folder} holds an episodes.csv with no settings.json; choose another --out")
        is_finished = not folder or (folder / "summary.json").exists()
        self.unfinished = [] if is_finished else self.stored["last_run"]  # the labels of a run that was cut short

    def rows_of(self, label: str) -> list[Record]:
        return [record for record in self.records.values() if record.policy == label]

    def begin(self, fingerprints: dict[str, Any], stale: dict[str, str]) -> None:
        """`stale` says, for each policy whose rows no longer hold, why."""
        if not self._folder:
            return
        for name in ("summary.json", "summary.png"):  # they must never outlive their rows
            (self._folder / name).unlink(missing_ok=True)
        for label, reason in stale.items():
            rows = self.rows_of(label)
            _tell(
                f"scoring {label} afresh, since {reason}; its {len(rows)} earlier rows are in {self._set_aside(rows)}"
            )
        if others := sorted({label for label, _ in self.records} - fingerprints.keys()):
            _tell(f"the folder also holds rows of {', '.join(others)}; name them too, to have them in the summary")
        if stale:
            self.rewrite()  # before the new fingerprints, so that a kill cannot leave old rows under them
        document = {
            "version": VERSION,
            **self._settings,
            "policies": self.stored["policies"] | self._settings["policies"],
            "fingerprints": self.stored["fingerprints"] | fingerprints,
            "last_run": list(fingerprints),
        }
        write_document(self._folder / "settings.json", document)
        self.rewrite()

    def _set_aside(self, rows: list[Record]) -> Path:
        assert self._folder
        path = next(path for number in count(1) if not (path := self._folder / f"superseded-{number}.csv").exists())
        write_text(path, _format([_COLUMNS, *map(astuple, rows)]))
        for record in rows:
            del self.records[record.policy, record.seed]
        return path

    def add(self, record: Record) -> None:
        self.records[record.policy, record.seed] = record
        if self._folder:
            table = self._folder / "episodes.csv"
            with blaming(table), table.open("a", encoding="utf-8", newline="") as file:
                file.write(_format([astuple(record)]))

    def rewrite(self) -> None:
        """Policy by policy, in order of seed."""
        if self._folder:
            labels = list(dict.fromkeys([*self._settings["policies"], *(label for label, _ in self.records)]))
            records = sorted(self.records.values(), key=lambda record: (labels.index(record.policy), record.seed))
            write_text(self._folder / "episodes.csv", _format([_COLUMNS, *map(astuple, records)]))


def folder_of_its_own(first: Path, settings: dict[str, Any]) -> Path:
    """The first of `first`, `first-2` and so on that is free, or that holds this very evaluation unfinished."""
    for number in count(1):
        folder = first if number == 1 else first.with_name(f"{first.name}-{number}")
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            break
        try:
            stored = read_document(folder / "settings.json")
        except (InputError, OSError):
            continue
        theirs = {key: value for key, value in stored.items() if key not in ("version", "fingerprints", "last_run")}
        if theirs == settings and not (folder / "summary.json").exists():
            break
    return folder


def _tell(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _format(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for row in rows:
        cells = [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row]
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _parse(text: str) -> list[Record]:
    whole_lines = text[: text.rfind("\n") + 1]  # a kill can cut the last line short
    reader, adapter, records = csv.DictReader(io.StringIO(whole_lines)), TypeAdapter(Record), []
    if reader.fieldnames not in [_COLUMNS[:count] for count in (None, *OLD_COLUMN_COUNTS)]:
        raise InputError(f"line 1: expected the columns {','.join(_COLUMNS)}")
    for row in reader:
        values = {
            name: (row.get(name) or "").removeprefix("'") if name in _TEXT else row.get(name) or None
            for name in _COLUMNS
        }
        try:
            records.append(adapter.validate_python(values))
        except ValidationError as error:
            raise InputError(f"line {reader.line_num}: {explain(error)}") from None
    return records
