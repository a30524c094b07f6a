"""The process in which policies run: pickled requests on stdin, and one line of JSON for each episode on stdout."""

import faulthandler
import json
import os
import pickle
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any, TextIO

from biped_env.env import BipedNavEnv
from biped_env.support.errors import InputError
from biped_env.worlds.generators.open import open_world
from planners.evaluation.episode import play, shortest_path
from planners.evaluation.job import Request
from planners.model_based.planner import Planner
from planners.policy import Policy
from planners.registry import make_policy


class _Watchdog:
    """Ends the process, even inside C code, with a traceback on `replies` that begins "Timeout"."""

    def __init__(self, replies: TextIO, seconds: float) -> None:
        self._replies, self._seconds, self._due = replies, seconds, 0.0

    def feed(self, policy: Policy | None = None, info: Any = None) -> None:
        if isinstance(policy, Planner):  # ours are bounded, but may have to compile first
            faulthandler.cancel_dump_traceback_later()
        elif time.monotonic() > self._due:  # arming starts a thread, so it is not done at every stride
            self._due = time.monotonic() + self._seconds / 10
            faulthandler.dump_traceback_later(1.1 * self._seconds, file=self._replies, exit=True)

    def make(self, pickled: bytes) -> Policy:
        self.feed()
        source = pickle.loads(pickled)
        if isinstance(source, str | os.PathLike):
            policy = make_policy(source)
        else:
            policy = source if isinstance(source, Policy) and not isinstance(source, type) else source()
        self.feed(policy)
        return policy


@lru_cache(maxsize=1)
def _env(options: bytes) -> BipedNavEnv:
    """With its kernels compiled, so that the watchdog never takes compiling for a hang."""
    env = BipedNavEnv(**pickle.loads(options))
    env.reset(seed=0, options={"world": open_world(0)})
    env.step(0)
    shortest_path(env.world)
    return env


def _answer(request: Request, replies: TextIO) -> Iterator[dict[str, Any]]:
    sys.path.extend(folder for folder in request.import_path if folder not in sys.path)
    for label, pickled in request.policies.items():
        watchdog = _Watchdog(replies, request.timeout)
        try:
            make = partial(watchdog.make, pickled)
            reply = asdict(play(_env(request.options), make, label, request.seed, request.world, watchdog.feed))
        except InputError as error:
            reply = {"refusal": str(error)}
        except Exception as error:  # `play` catches the policy's own, so this is the generator's or ours
            reply = {"refusal": f"cannot start the episode of seed {request.seed} ({type(error).__name__}: {error})"}
        faulthandler.cancel_dump_traceback_later()
        yield reply


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle, and no fault of a policy
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a policy prints must not mix with the replies
    try:
        while True:
            for reply in _answer(pickle.load(requests), replies):
                print(json.dumps(reply), file=replies, flush=True)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)  # the parent is gone
