"""The files to which a library was fitted: where they are, and whether they are still the same."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from biped_env.gaits.fitted.records import Source
from biped_env.support.digests import digest_of_bytes
from biped_env.support.wheels import address_in_wheel, fetched, is_in_wheel

_TEXT_SUFFIXES = (".xml", ".mjcf", ".yaml", ".yml", ".json", ".py", ".obj")
_GONE = "gone"


def address_of(path: Path, folder: Path) -> str:
    """Return the address by which a library in this folder knows a file."""
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        return address_in_wheel(path) or Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.resolve().as_posix()


def digest_of_source(path: Path) -> str:
    """Return a digest of a file's contents. A text's line ends do not count, since git may change them."""
    try:
        data = path.read_bytes()
    except OSError:
        return _GONE
    return digest_of_bytes(data.replace(b"\r\n", b"\n") if path.suffix.lower() in _TEXT_SUFFIXES else data)


class Differences(NamedTuple):
    """The files that are no longer as they were at the fit."""

    changed: list[Path]
    gone: list[Path]

    def __str__(self) -> str:
        """Name them in a few words, or return an empty text if there are none."""
        kinds = ((self.changed, "has changed", "have changed"), (self.gone, "is gone", "are gone"))
        return ", and ".join(
            f"{paths[0]} {one}" if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more {many}"
            for paths, one, many in kinds
            if paths
        )


class SourceFiles(NamedTuple):
    """A `Source`, with the folder from which its addresses start."""

    source: Source
    folder: Path

    def path(self, address: str) -> Path:
        """Return the file at an address. One in a pinned wheel is fetched on first use."""
        return fetched(address) if is_in_wheel(address) else Path(os.path.normpath(self.folder / address))

    @property
    def users_files(self) -> list[Path]:
        """All the files but those in the pinned wheels."""
        return [self.path(address) for address in self.source.digests if not is_in_wheel(address)]

    def differences(self, with_wheels: bool = False) -> Differences:
        """Compare the files with their digests. Without `with_wheels`, nothing is fetched."""
        found = Differences([], [])
        for address, digest in self.source.digests.items():
            if (with_wheels or not is_in_wheel(address)) and (now := digest_of_source(self.path(address))) != digest:
                (found.gone if now == _GONE else found.changed).append(self.path(address))
        return found

    def source_from(self, folder: Path) -> Source:
        """Return the source with addresses for a library in another folder."""

        def moved(address: str) -> str:
            return address if is_in_wheel(address) else address_of(self.path(address), folder)

        source = self.source
        update = {
            "mjcf": moved(source.mjcf),
            "module_folder": source.module_folder and moved(source.module_folder),
            "working_folder": source.working_folder and moved(source.working_folder),
            "file_options": {name: moved(address) for name, address in source.file_options.items()},
            "digests": {moved(address): digest for address, digest in source.digests.items()},
        }
        return source.model_copy(update=update)
