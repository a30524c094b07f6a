"""The process in which policies run: a pickled setup and requests on stdin, and a line of JSON for each episode."""

import faulthandler
import json
import os
import pickle
import signal
import sys
import time
import warnings
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TextIO

from biped_env.env import BipedNavEnv
from biped_env.episode.world_store import SlowResetsWarning
from biped_env.support.errors import InputError
from biped_env.worlds.generators.crossing import crossing_world
from planners.blame import describe_failure, is_users
from planners.evaluation.children import Reply
from planners.evaluation.digests import digest_of_sources, digest_of_state
from planners.evaluation.episode import Wrapper, load_and_make, play
from planners.evaluation.job import Request, Setup
from planners.evaluation.measures import Meter, shortest_path
from planners.evaluation.tracking import FileTracker
from planners.model_based.planner import Planner
from planners.naming import as_function, look_in_working_folder, resolved
from planners.policy import Policy, Sight


class _Watchdog:
    """Ends the process, even inside C code, with a traceback on `replies` that begins "Timeout"."""

    def __init__(self, replies: TextIO, seconds: float) -> None:
        self._replies = replies
        self._seconds = seconds
        self._due = 0.0

    def feed(self, policy: Policy | None = None, info: Any = None) -> None:
        if isinstance(policy, Planner):  # ours are bounded, but may have to compile first
            self.rest()
        elif time.monotonic() > self._due:  # arming starts a thread, so it is not done at every stride
            self._due = time.monotonic() + self._seconds / 10
            faulthandler.dump_traceback_later(1.1 * self._seconds, file=self._replies, exit=True)

    def rest(self) -> None:
        self._due = 0.0
        faulthandler.cancel_dump_traceback_later()


class _ProbeDone(Exception):
    """The first decision has been made."""


class _Worker:
    def __init__(self, setup: Setup, replies: TextIO) -> None:
        os.chdir(setup.folder)
        sys.path[:0] = [folder for folder in dict.fromkeys(setup.import_path) if folder not in sys.path]
        sys.dont_write_bytecode = True  # Python would take an edit within the same second for no edit
        look_in_working_folder()
        self._setup = setup
        self._watchdog = _Watchdog(replies, setup.timeout)
        self._tracker = FileTracker()

    @cached_property
    def _options(self) -> dict[str, Any]:
        return resolved(pickle.loads(self._setup.options))

    @cached_property
    def _wrappers(self) -> list[Wrapper]:
        return [as_function(each) for each in pickle.loads(self._setup.wrappers)]

    @cached_property
    def _env(self) -> BipedNavEnv:
        """With its kernels compiled, so that the watchdog never takes compiling for a hang."""
        env = BipedNavEnv(**self._options)
        meter = Meter(env)
        meter.reset(seed=0, options={"world": crossing_world(0)})
        meter.step(0)
        shortest_path(env.world)
        return env

    def answer(self, label: str, request: Request) -> dict[str, Any]:
        try:
            return asdict(self._probe(label, request) if request.is_probe else self._play(label, request))
        except InputError as error:
            return {"refusal": str(error)}
        except Exception as error:  # `play` catches the policy's own, so this is a generator's, a wrapper's or ours
            return {"refusal": f"cannot start the episode of seed {request.seed}: {describe_failure(error)}"}
        finally:
            self._watchdog.rest()

    def _play(self, label: str, request: Request) -> Reply:
        make = partial(self._make, label, request.seed)
        record = play(self._env, make, label, request.seed, request.world, self._watchdog.feed, self._wrappers)
        return Reply(record, files=self._tracker.files())

    def _make(self, label: str, seed: int) -> Policy:
        self._watchdog.feed()
        policy = load_and_make(lambda: pickle.loads(self._setup.policies[label]), seed, self._tracker.note)
        self._watchdog.feed(policy)
        return policy

    def _probe(self, label: str, request: Request) -> Reply:
        env, made = self._env, []
        env._predictor = None
        parts = {"the generator": digest_of_state(self._options.get("generator"))}
        parts["a wrapper"] = digest_of_state(self._wrappers)

        def make() -> Policy:
            made.append(self._make(label, request.seed))
            parts.update(_parts_of(pickle.loads(self._setup.policies[label]), made[0]))
            return made[0]

        def stop(policy: Policy, info: Any) -> None:
            raise _ProbeDone

        record = play(env, make, label, request.seed, request.world, stop, self._wrappers)
        sees = _sight_of(made[0]) if made else {}
        if env._predictor:  # whatever the policy says of itself
            sees |= {
                "map": "whole",
                "movers": "future" if env._predictor.has_seen_future else sees.get("movers", "present"),
            }
        parts.setdefault("its state", None)
        return Reply(record, self._tracker.files(), parts, sees, has_movers=bool(env.world.moving))


def _parts_of(source: Any, policy: Policy) -> dict[str, str | None]:
    """What the watched files do not cover."""
    module = sys.modules.get(type(policy).__module__.split(".")[0])
    is_named = isinstance(source, str | os.PathLike)
    if is_named and ":" not in str(source) and module is sys.modules["planners"]:  # a built-in, or a saved model
        return {"its state": ""}
    parts = {"its state": digest_of_state(policy), "its code": "" if is_named else digest_of_state(source)}
    file = getattr(module, "__file__", None)
    if file and not is_users(file):  # an installed package, whose files are not watched
        files = Path(file).parent.rglob("*.py") if hasattr(module, "__path__") else [Path(file)]
        parts["its package"] = digest_of_sources(files)
    return parts


def _sight_of(policy: Policy) -> dict[str, str]:
    sees = getattr(policy, "sees", None)
    stated = sees._asdict() if isinstance(sees, Sight) else sees if isinstance(sees, dict) else {}
    return {name: str(stated[name]) for name in Sight._fields if name in stated}


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle, and no fault of a policy
    warnings.simplefilter("ignore", SlowResetsWarning)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a policy prints must not mix with the replies
    try:
        worker = _Worker(pickle.load(requests), replies)
        while True:
            request = pickle.load(requests)
            for label in request.labels:
                reply = worker.answer(label, request)
                sys.stdout.flush()
                print(json.dumps(reply), file=replies, flush=True)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)  # the parent is gone
