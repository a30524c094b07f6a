"""All that decides a policy's rows, beside the folder's settings."""

from pathlib import Path
from typing import Self

from pydantic import Field

from biped_env.support.files import Schema
from planners.evaluation.digests import digest_of_file


class Fingerprint(Schema):
    parts: dict[str, str | None]  # from what it is, in words, to its digest; None if it could not be read
    files: dict[str, str] = Field(default_factory=dict)  # the user's, from the working folder if they lie within it

    def change_since(self, old: Self) -> str:
        """Why the rows of an earlier fingerprint will not do; empty if they will."""
        for path, digest in old.files.items():
            if digest_of_file(path) != digest:
                return f"{path} has changed"
        if added := self.files.keys() - old.files.keys():
            return f"it now uses {min(added)}"
        for name in old.parts | self.parts:
            if self.parts.get(name, "") is None:
                return f"{name} cannot be read, so it may have changed"
            if self.parts.get(name) != old.parts.get(name):
                return f"{name} has changed"
        return ""


def from_working_folder(files: dict[str, str]) -> dict[str, str]:
    """So that a project can move with its results."""
    here = Path.cwd()
    return {
        Path(path).relative_to(here).as_posix() if Path(path).is_relative_to(here) else path: digest
        for path, digest in files.items()
    }
