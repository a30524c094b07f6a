"""Spreading requests over local processes or a Dask cluster.

Either way, policies run in child processes, since only a process can be stopped when it hangs.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError, import_extra
from planners.evaluation.episode import ERROR, HANG, Record
from planners.evaluation.job import Request

_CONNECT_SECONDS = 10
_ROOT = str(Path(__file__).parents[2])
_SERVE = f"import sys; sys.path.append({_ROOT!r}); from planners.evaluation.worker import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Children:
    """Worker processes, started as they are needed and used again."""

    def __init__(self) -> None:
        self._idle: list[Any] = []
        self._all: list[Any] = []
        self._open = True

    def run(self, request: Request) -> list[Record]:
        records: list[Record] = []
        while len(records) < len(request.policies) and self._open:
            remaining = dict(list(request.policies.items())[len(records) :])
            records += self._ask(self._take(), replace(request, policies=remaining))
        return records

    def close(self) -> None:
        self._open = False
        for child in self._all:
            child.kill()

    def release_idle(self) -> None:
        while self._idle:
            self._bury(self._idle.pop())

    def _take(self) -> Any:
        with suppress(IndexError):
            return self._idle.pop()
        command, pipe = [sys.executable, "-P", "-c", _SERVE], subprocess.PIPE
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env={**_ONE_THREAD, **os.environ})
        self._all.append(child)
        return child

    def _bury(self, child: Any) -> str:
        """End a child, and say how it ended."""
        self._all.remove(child)
        with suppress(BrokenPipeError):
            child.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            child.wait(2)
        child.kill()
        child.stdout.close()
        return f"exit code {child.wait()}"

    def _ask(self, child: Any, request: Request) -> list[Record]:
        """The records of the request's policies, up to and including one that ends the child."""
        with suppress(BrokenPipeError):
            child.stdin.write(pickle.dumps(request))
            child.stdin.flush()
        records: list[Record] = []
        for label in request.policies:
            line = child.stdout.readline()
            if line.startswith(b"Timeout"):
                self._bury(child)
                return [*records, Record(label, request.seed, HANG, error=f"no decision in {request.timeout:g} s")]
            if not line.endswith(b"\n"):
                return [*records, Record(label, request.seed, ERROR, error=f"its process died ({self._bury(child)})")]
            reply = json.loads(line)
            if "refusal" in reply:
                child.kill()
                self._bury(child)
                raise InputError(reply["refusal"])
            records.append(Record(**reply))
        self._idle.append(child)
        return records


def run_locally(requests: Sequence[Request], workers: int) -> Iterator[list[Record]]:
    children, pool = _Children(), ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(children.run, request) for request in requests]):
            yield future.result()
    finally:
        children.close()
        pool.shutdown(cancel_futures=True)
        children.release_idle()


_CLUSTER_CHILDREN = _Children()  # those of the Dask worker that imports this


def _run_in_cluster(request: Request) -> list[Record]:
    return _CLUSTER_CHILDREN.run(request)


def _release_in_cluster() -> None:
    _CLUSTER_CHILDREN.release_idle()


def run_on_cluster(requests: Sequence[Request], scheduler: str) -> Iterator[list[Record]]:
    """The scheduler gives a dead worker's requests to the others."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error})") from None
    with client:
        futures = client.map(_run_in_cluster, requests, pure=False)
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise InputError(f"the cluster failed ({type(error).__name__}); run again to resume") from None
        client.run(_release_in_cluster, on_error="ignore")
