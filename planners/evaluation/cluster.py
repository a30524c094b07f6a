"""Spreading requests over a Dask cluster.

Each run gets child processes of its own on the workers. They work in a copy of the client's folders that holds the
files which were sent, and never in the worker's folder.
"""

import os
import pickle
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from biped_env.support.digests import digest_of_file
from biped_env.support.errors import InputError, import_extra
from biped_env.support.files import PathLike
from biped_env.support.provenance import package_version
from biped_env.support.user_code import is_users, is_users_folder
from planners.evaluation.children import Children
from planners.evaluation.episode import EpisodeRecord
from planners.evaluation.job import Job, Request, Setup
from planners.evaluation.reuse import file_of, users_code
from planners.registry import files_of
from planners.release import our_release

_CONNECT_SECONDS = 10
_SMALL = 32 * 2**20  # bytes: a larger file is not sent, and workers need the same one at the same path


class _Shipment(NamedTuple):
    release: str
    setup: Setup
    files: dict[str, bytes | str]  # the contents, or the digest of a large one


def files_to_send(job: Job, named: Sequence[PathLike]) -> list[Path]:
    """Return the user's files that a cluster gets.

    They are those that are `named`, with folders whole; those that the arguments name; and the Python files in the
    folder of each module of the user's that an argument comes from, and in the packages there.
    """
    files = [*job.physics_files]
    for path in map(Path, named):
        if not path.exists():
            raise InputError(f"cannot send {path}, which does not exist")
        files += filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]
    for label, entry in job.entries.items():
        files += files_of(entry.source)
        for code in users_code(job, label):
            files += files_of(code)
            if (module := file_of(code)) and is_users(str(module)):
                folders = module.absolute().parents  # the first that is no package is the one that imports start from
                files += _python_files(next(each for each in folders if not (each / "__init__.py").exists()))
    return sorted({Path(os.path.abspath(path)) for path in files})  # noqa: PTH100, as pathlib would keep ".."


def _python_files(folder: Path) -> list[Path]:
    """Return the Python files that lie directly in a folder, and all those within its packages."""
    packages = [each.parent for each in folder.glob("*/__init__.py") if is_users(str(each))]
    return [*folder.glob("*.py"), *(file for package in packages for file in package.rglob("*.py"))]


def run_on_cluster(
    setup: Setup, requests: Sequence[Request], files: Sequence[Path], scheduler: str
) -> Generator[EpisodeRecord, None, None]:
    """Play the requested episodes on a Dask cluster, and yield each record as it comes.

    The scheduler gives a dead worker's requests to the others.
    """
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error})") from None
    setup = replace(setup, import_path=[folder for folder in setup.import_path if is_users_folder(folder)])
    contents = {
        str(path): path.read_bytes() if path.stat().st_size <= _SMALL else digest_of_file(path) for path in files
    }
    task, run = _portable_task(), uuid.uuid4().hex
    with client:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shipment = client.submit(bytes, pickle.dumps(_Shipment(our_release(), setup, contents)), pure=False)
            futures = [client.submit(task, run, shipment, pickle.dumps(each), pure=False) for each in requests]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                if isinstance(answer := future.result(), str):
                    raise InputError(answer)
                yield pickle.loads(answer)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise InputError(f"the cluster failed ({type(error).__name__}); run again to resume") from None
        finally:
            with suppress(Exception):
                client.cancel(futures)
                client.run(task, run, b"", b"", on_error="ignore")


def _portable_task() -> Callable[[str, bytes, bytes], bytes | str]:
    """Return the function that workers run.

    Being local, it travels as code, so the scheduler needs nothing of ours. If it returns text, that is a refusal.
    """
    version = package_version()

    def task(run: str, shipment: bytes, request: bytes) -> bytes | str:
        from importlib import import_module, metadata

        try:
            if (theirs := metadata.version("biped-env")) != version:
                return f"a Dask worker has biped-env {theirs}, but this is {version}; install the same on all"
            cluster = import_module("planners.evaluation.cluster")
        except ImportError as error:
            return f"a Dask worker lacks biped-env {version} ({error}); install it on all"
        return cluster.answer(run, shipment, request) if request else cluster.finish(run)

    return task


# The rest runs on the workers.


class _RunOnWorker:
    """One run's copy of the client's files, and its children."""

    def __init__(self, shipment: _Shipment) -> None:
        if shipment.release != our_release():
            raise InputError(
                f"a Dask worker has biped-env {our_release()}, but this is {shipment.release}; install the same on all"
            )
        self._scratch = tempfile.TemporaryDirectory(prefix="biped-", ignore_cleanup_errors=True)
        self._root = Path(self._scratch.name).resolve()
        for path, contents in shipment.files.items():
            self._copy_of(path).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(contents, bytes):
                self._copy_of(path).write_bytes(contents)
            elif digest_of_file(path) == contents:
                self._copy_of(path).symlink_to(path)
            else:
                raise InputError(f"{path} is too large to send, and a Dask worker has no such file at that path")
        self._copy_of(shipment.setup.folder).mkdir(parents=True, exist_ok=True)
        folders = [str(self._copy_of(folder)) for folder in shipment.setup.import_path]
        self.children = Children(
            replace(shipment.setup, folder=str(self._copy_of(shipment.setup.folder)), import_path=folders)
        )

    def _copy_of(self, path: str) -> Path:
        return self._root.joinpath(*Path(path).parts[1:])

    def run(self, request: Request) -> EpisodeRecord:
        """Play one episode on this worker, and return its record with the client's own paths in any error."""
        record = self.children.run(request).record
        return replace(record, error=record.error.replace(str(self._root), ""))

    def close(self) -> None:
        self.children.close()
        self._scratch.cleanup()


_RUNS: dict[str, _RunOnWorker] = {}
_LOCK = threading.Lock()


def answer(run: str, shipment: bytes, request: bytes) -> bytes | str:
    try:
        with _LOCK:
            if run not in _RUNS:
                for other in _RUNS.values():  # a client that was killed could not say that it had finished
                    other.children.release_idle()
                _RUNS[run] = _RunOnWorker(pickle.loads(shipment))
            run_on_worker = _RUNS[run]
        return pickle.dumps(run_on_worker.run(pickle.loads(request)))
    except InputError as error:
        return str(error)


def finish(run: str) -> bytes:
    with _LOCK:
        if run_on_worker := _RUNS.pop(run, None):
            run_on_worker.close()
    return b""
