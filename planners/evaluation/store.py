"""An evaluation's folder: settings.json, and episodes.csv, which grows as results come."""

import csv
import io
import json
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import astuple, fields
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from biped_env.support.errors import InputError
from biped_env.support.files import blaming, explain, read_document, read_text, validate, write_document, write_text
from biped_env.support.provenance import require_same_settings
from planners.evaluation.episode import Record
from planners.evaluation.fingerprint import Fingerprint

VERSION = 2  # adds the fingerprints, and the last two columns
MAX_TABLE_BYTES = 2**30
_COLUMNS = [field.name for field in fields(Record)]
_VERSION_1_COLUMNS = _COLUMNS[:-2]
_MAY_CHANGE = ("version", "policies", "fingerprints", "episodes")
_TEXT = [field.name for field in fields(Record) if field.type is str]
_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet would run these, so they get an apostrophe


class Store:
    """With no folder, it keeps the records in memory alone. It writes nothing until `admit`."""

    def __init__(self, folder: Path | None, settings: dict[str, Any]) -> None:
        self.records: dict[tuple[str, int], Record] = {}
        self.fingerprints: dict[str, Fingerprint] = {}
        self._folder = folder
        self._settings = settings
        self._stored: dict[str, Any] = {}
        if folder and (folder / "settings.json").exists():
            self._open(folder)
        elif folder and (folder / "episodes.csv").exists():
            raise InputError(f"{folder} holds an episodes.csv with no settings.json; choose another --out")

    def _open(self, folder: Path) -> None:
        require_same_settings(folder / "settings.json", self._settings, VERSION, _MAY_CHANGE)
        with blaming(folder / "settings.json"):
            self._stored = read_document(folder / "settings.json")
            for label, document in self._stored.get("fingerprints", {}).items():
                self.fingerprints[label] = validate(Fingerprint, document)
        if (table := folder / "episodes.csv").exists():
            with blaming(table):
                self.records = {(each.policy, each.seed): each for each in _parse(read_text(table, MAX_TABLE_BYTES))}

    def admit(self, fingerprints: dict[str, Fingerprint], as_released: Collection[str]) -> None:
        """Keep the rows that still hold, and set the others aside.

        `as_released` are the labels that would score now as they did in version 1, which has no fingerprints.
        """
        if self._folder:
            (self._folder / "summary.json").unlink(missing_ok=True)  # it must never outlive its rows
            (self._folder / "summary.png").unlink(missing_ok=True)
        for label, fingerprint in fingerprints.items():
            rows = [record for record in self.records.values() if record.policy == label]
            old = self.fingerprints.get(label)
            if rows and (change := self._change(label, fingerprint, label in as_released)):
                kept = self._set_aside(rows)
                _tell(f"scoring {label} afresh, since {change}; its {len(rows)} earlier rows are in {kept}")
            elif rows and old is None:
                _tell(f"reusing {len(rows)} rows of {label} from an earlier release, which kept no fingerprint")
            elif rows and old and old.files:
                fingerprint = old  # which may know of files that were read late in an episode
                _tell(f"reusing {len(rows)} rows of {label}: no change in its state or in {_listed(old.files)}")
            self.fingerprints[label] = fingerprint
        if others := {label for label, _ in self.records} - fingerprints.keys():
            _tell(f"the folder also holds rows of {_listed(others)}; name them too, to have them in the summary")
        if self._stored:
            self.rewrite()  # before the new fingerprints, so that a kill cannot leave old rows under them
        self.save_settings()
        self.rewrite()

    def _change(self, label: str, fingerprint: Fingerprint, is_as_released: bool) -> str:
        if label in self.fingerprints and (change := fingerprint.change_since(self.fingerprints[label])):
            return change
        if self._stored.get("policies", {}).get(label) != self._settings["policies"][label]:
            return "it is another policy now"
        return "" if label in self.fingerprints or is_as_released else "the folder has no fingerprint of it"

    def _set_aside(self, rows: list[Record]) -> Path:
        assert self._folder
        path = next(path for number in count(1) if not (path := self._folder / f"superseded-{number}.csv").exists())
        write_text(path, _format([_COLUMNS, *map(astuple, rows)]))
        for record in rows:
            del self.records[record.policy, record.seed]
        return path

    def save_settings(self) -> None:
        if self._folder:
            names = self._stored.get("policies", {}) | self._settings["policies"]
            fingerprints = {label: each.model_dump() for label, each in self.fingerprints.items()}
            document = {"version": VERSION, **self._settings, "policies": names, "fingerprints": fingerprints}
            write_document(self._folder / "settings.json", document)

    def add(self, records: Sequence[Record]) -> None:
        self.records.update({(each.policy, each.seed): each for each in records})
        if self._folder:
            table = self._folder / "episodes.csv"
            with blaming(table), table.open("a", encoding="utf-8", newline="") as file:
                file.write(_format(map(astuple, records)))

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
        theirs = {key: value for key, value in stored.items() if key not in ("version", "fingerprints")}
        if theirs == json.loads(json.dumps(settings)) and not (folder / "summary.json").exists():
            break
    return folder


def _tell(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _listed(names: Collection[str]) -> str:
    return ", ".join(sorted(names)[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _format(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for row in rows:
        cells = [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row]
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _parse(text: str) -> list[Record]:
    whole_lines = text[: text.rfind("\n") + 1]  # a kill can cut the last line short
    reader, adapter, records = csv.DictReader(io.StringIO(whole_lines)), TypeAdapter(Record), []
    if reader.fieldnames not in (_COLUMNS, _VERSION_1_COLUMNS):
        raise InputError(f"line 1: expected the columns {','.join(_COLUMNS)}")
    for row in reader:
        values = {
            name: (row[name] or "").removeprefix("'") if name in _TEXT else row.get(name) or None for name in _COLUMNS
        }
        try:
            records.append(adapter.validate_python(values))
        except ValidationError as error:
            raise InputError(f"line {reader.line_num}: {explain(error)}") from None
    return records
