"""Policies run in child processes, since only a process can be stopped when it hangs."""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from biped_env.support.errors import InputError
from planners.evaluation.episode import ERROR, HANG, EpisodeRecord
from planners.evaluation.job import Request, Setup
from planners.policy import MisfitError

_ROOT = str(Path(__file__).parents[2])
_SERVE = f"import sys; sys.path.append({_ROOT!r}); from planners.evaluation.worker import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PULSE = 0.1  # s between looks at whether a silent child is alive


class Reply(NamedTuple):
    record: EpisodeRecord
    notes: Sequence[str] = ()  # warnings for the user


class _Child:
    def __init__(self, setup: Setup) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ},
            start_new_session=True,  # so that what a policy starts can be ended with it
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(setup)

    def _listen(self) -> None:
        with self._process.stdout as replies:
            for line in replies:
                self._lines.put(line)
        self._lines.put(b"")

    def send(self, message: Any) -> None:
        with suppress(OSError, ValueError):
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def receive(self) -> bytes:
        """Return the child's next line, which is empty if it has died.

        Its pipe cannot tell that, since a process that it forked may hold that open.
        """
        while True:
            was_dead = self._process.poll() is not None
            with suppress(queue.Empty):
                return self._lines.get(timeout=_PULSE)
            if was_dead:
                return b""

    def end(self, patience: float = 0.0) -> str:
        """Stop the child process, after waiting `patience` seconds for it, and say how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        with suppress(AttributeError, OSError):  # Windows has no process groups
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        return f"exit code {self._process.wait()}"


class Children:
    """The worker processes of one run, started as they are needed and used again."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._idle: list[_Child] = []
        self._alive: set[_Child] = set()
        self._is_open = True

    def run(self, request: Request) -> Reply:
        child, label, seed = self._take(), request.label, request.seed
        child.send(request)
        line = child.receive()
        if line.startswith(b"Timeout"):
            self._stop(child)
            return Reply(EpisodeRecord(label, seed, HANG, error=f"no decision in {self.setup.timeout:g} s"))
        if not line.endswith(b"\n"):
            return Reply(EpisodeRecord(label, seed, ERROR, error=f"its process died ({self._stop(child, patience=1)})"))
        reply = json.loads(line)
        self._idle.append(child)
        if reply.get("is_misfit"):
            misfit = MisfitError(reply["refusal"])
            misfit.label = label
            raise misfit
        if "refusal" in reply:
            raise InputError(reply["refusal"])
        return Reply(EpisodeRecord(**reply["record"]), reply["notes"])

    def map(self, requests: Sequence[Request], workers: int) -> Generator[EpisodeRecord, None, None]:
        """Play the requested episodes in so many child processes, and yield each record as it comes."""
        pool = ThreadPoolExecutor(workers)
        try:
            for future in as_completed([pool.submit(self.run, request) for request in requests]):
                yield future.result().record
        finally:
            self.close()
            pool.shutdown(cancel_futures=True)

    def release_idle(self) -> None:
        while self._idle:
            self._stop(self._idle.pop())

    def close(self) -> None:
        self._is_open = False
        for child in list(self._alive):
            self._stop(child)

    def _take(self) -> _Child:
        with suppress(IndexError):
            return self._idle.pop()
        child = _Child(self.setup)
        self._alive.add(child)
        if not self._is_open:  # it closed while this one was starting
            self._stop(child)
        return child

    def _stop(self, child: _Child, patience: float = 0.0) -> str:
        self._alive.discard(child)
        return child.end(patience)
