"""Keeping two runs from writing into one folder at the same time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from biped_env.support.errors import InputError

LOCK_FILE = ".lock"


class FolderInUseError(InputError):
    """The error for a folder into which another run is writing."""


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """Hold a folder for this run alone. If another run holds it, wait for that one, or else raise.

    The operating system frees the lock of a run that is killed. A folder that is made here and stays empty is removed.
    """
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    lock = FileLock(folder / LOCK_FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=wait)
    except Timeout:
        raise FolderInUseError(f"{folder} is in use by another run; wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write ({error.strerror or error})") from None
    try:
        yield
    finally:
        with suppress(OSError):  # before the release, or it could by then be the file that another run has locked
            (folder / LOCK_FILE).unlink()
        lock.release()
        with suppress(OSError):
            for each in new_folders:
                each.rmdir()
