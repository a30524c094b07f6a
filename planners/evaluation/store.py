"""An evaluation's folder: settings.json, and episodes.csv, which grows as results come."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from biped_env.support.errors import InputError
from biped_env.support.files import blaming, explain, read_text, write_document, write_text
from biped_env.support.provenance import require_same_settings
from planners.evaluation.episode import Record

VERSION = 1
MAX_TABLE_BYTES = 2**30
_COLUMNS = [field.name for field in fields(Record)]
_TEXT = [field.name for field in fields(Record) if field.type is str]
_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet would run these, so they get an apostrophe


class Store:
    """With no folder, it keeps the records in memory alone."""

    def __init__(self, folder: Path | None, settings: dict[str, Any]) -> None:
        self.records: dict[tuple[str, int], Record] = {}
        self._table = folder / "episodes.csv" if folder else None
        if folder is None or self._table is None:
            return
        settings = {"version": VERSION, **settings}
        if (folder / "settings.json").exists():
            require_same_settings(folder / "settings.json", settings, VERSION)
        elif self._table.exists():
            raise InputError(f"{folder} holds an episodes.csv with no settings.json; choose another --out")
        write_document(folder / "settings.json", settings)
        if self._table.exists():
            with blaming(self._table):
                self.records = {
                    (each.policy, each.seed): each for each in _parse(read_text(self._table, MAX_TABLE_BYTES))
                }
        self.rewrite(list(self.records.values()))

    def add(self, records: Sequence[Record]) -> None:
        self.records.update({(each.policy, each.seed): each for each in records})
        if self._table:
            with blaming(self._table), self._table.open("a", encoding="utf-8", newline="") as file:
                file.write(_format(map(astuple, records)))

    def rewrite(self, records: Sequence[Record]) -> None:
        if self._table:
            write_text(self._table, _format([_COLUMNS, *map(astuple, records)]))

    def discard_if_empty(self) -> None:
        if self._table and not self.records:
            self._table.unlink()
            self._table.with_name("settings.json").unlink()


def _format(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for row in rows:
        cells = [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row]
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _parse(text: str) -> list[Record]:
    whole_lines = text[: text.rfind("\n") + 1]  # a kill can cut the last line short
    reader, adapter, records = csv.DictReader(io.StringIO(whole_lines)), TypeAdapter(Record), []
    if reader.fieldnames != _COLUMNS:
        raise InputError(f"line 1: expected the columns {','.join(_COLUMNS)}")
    for row in reader:
        values = {
            name: (row[name] or "").removeprefix("'") if name in _TEXT else row[name] or None for name in _COLUMNS
        }
        try:
            records.append(adapter.validate_python(values))
        except ValidationError as error:
            raise InputError(f"line {reader.line_num}: {explain(error)}") from None
    return records
