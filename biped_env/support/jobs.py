"""Jobs that run on every core, and whose results are kept on disk, so that an interrupted run can resume."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import replacing
from biped_env.support.progress import Progress

_MOST_WORKERS = 8


class Jobs:
    def __init__(self, pool: ProcessPoolExecutor, folder: Path, progress: Progress) -> None:
        self._pool = pool
        self._folder = folder
        self._progress = progress

    def run(self, stage: str, jobs: Mapping[str, Callable[[], Array]]) -> list[Array]:
        """A job's name must stand for all that its result depends on."""
        results = {name: result for name in jobs if (result := self._kept(name)) is not None}
        names = {self._pool.submit(job): name for name, job in jobs.items() if name not in results}
        self._progress(stage, len(results), len(jobs))
        for finished in as_completed(names):
            results[names[finished]] = finished.result()
            with replacing(self._folder / f"{names[finished]}.npy") as scratch:
                np.save(scratch, finished.result())
            self._progress(stage, len(results), len(jobs))
        return [results[name] for name in jobs]

    def _kept(self, name: str) -> Array | None:
        with suppress(OSError, ValueError, EOFError):
            return np.load(self._folder / f"{name}.npy", allow_pickle=False)
        return None


@contextmanager
def resumable_jobs(folder: Path, progress: Progress) -> Iterator[Jobs]:
    """The folder goes once the block has ended, or has refused its input. Anything else leaves it to resume from."""
    workers = min(os.cpu_count() or 1, _MOST_WORKERS)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_serve_parent)
    try:
        yield Jobs(pool, folder, progress)
    except InputError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    shutil.rmtree(folder, ignore_errors=True)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however that is."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
