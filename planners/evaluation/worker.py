"""The process in which policies run: a pickled setup and requests on stdin, and a line of JSON for each episode."""

import faulthandler
import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any, BinaryIO, TextIO

from biped_env.episode.world_store import SlowResetsWarning
from biped_env.support.errors import InputError
from biped_env.support.tracebacks import describe_failure
from biped_env.worlds.world import World
from planners.evaluation.episode import load_and_make, play
from planners.evaluation.job import Entry, Request, Setup
from planners.evaluation.recorded_env import RecordedEnv
from planners.model_based.mppi import Mppi
from planners.model_based.planner import Planner
from planners.naming import as_function, look_in_working_folder, resolved
from planners.policy import MisfitError, MisfitWarning, Policy, RandomPolicy
from planners.registry import actions_of, sensing_of
from planners.seeding import seed_everything

_WARM_UP = World(bounds=(-9, -9, 9, 9), start=(0, 0, 0), goal=(0, 0), goal_radius=5)  # it ends in one stride


class _Watchdog:
    """A timer that ends the process, even inside C code, with a traceback on `replies` that begins "Timeout"."""

    def __init__(self, replies: TextIO, seconds: float) -> None:
        self._replies = replies
        self._seconds = seconds
        self._due = 0.0

    def feed(self, policy: Policy | None = None, info: Any = None) -> None:
        if isinstance(policy, Planner | Mppi):  # ours are bounded, but may have to compile first
            self.rest()
        elif time.monotonic() > self._due:  # arming starts a thread, so it is not done at every stride
            self._due = time.monotonic() + self._seconds / 10
            faulthandler.dump_traceback_later(1.1 * self._seconds, file=self._replies, exit=True)

    def rest(self) -> None:
        self._due = 0.0
        faulthandler.cancel_dump_traceback_later()


class _Worker:
    def __init__(self, setup: Setup, replies: TextIO) -> None:
        os.chdir(setup.folder)
        sys.path[:0] = [folder for folder in dict.fromkeys(setup.import_path) if folder not in sys.path]
        sys.dont_write_bytecode = True  # Python would take an edit within the same second for no edit
        look_in_working_folder()
        self._setup = setup
        self._watchdog = _Watchdog(replies, setup.timeout)
        self._envs: dict[str, RecordedEnv] = {}  # by the observation and the actions
        self._own_options: dict[str, dict[str, Any]] = {}  # of the environment, by label
        self._notes: list[str] = []  # for the parent to show, once for all its workers
        self._show_warning, warnings.showwarning = warnings.showwarning, self._note_or_show

    def answer(self, request: Request) -> dict[str, Any]:
        try:
            label, seed, world = request
            seed_everything(0)  # for whatever unpickling imports
            entry: Entry = pickle.loads(self._setup.entries[label])
            wrappers = [as_function(each) for each in entry.wrappers]
            make = partial(self._make, label, seed)
            env, watch = self._env_for(label, entry), self._watchdog.feed
            record = play(env, make, label, seed, world, watch, wrappers, self._setup.with_trajectories, on_ready=watch)
            return {"record": asdict(record), "notes": self._notes}
        except InputError as error:
            return {"refusal": str(error), "is_misfit": isinstance(error, MisfitError)}
        except Exception as error:  # `play` catches the policy's own, so this is a generator's, a wrapper's or ours
            return {"refusal": f"cannot start the episode of seed {request.seed}: {describe_failure(error)}"}
        finally:
            self._watchdog.rest()

    def _env_for(self, label: str, entry: Entry) -> RecordedEnv:
        """Return a policy's environment with its kernels compiled.

        Otherwise the watchdog could take compiling for a hang.
        """
        if label not in self._own_options:
            shared = pickle.loads(self._setup.options)
            actions = actions_of(entry.source, shared["task"], shared["library"])
            self._own_options[label] = actions | (entry.sensing or sensing_of(entry.source))
        own = self._own_options[label]
        if repr(own) not in self._envs:
            options = resolved(pickle.loads(self._setup.options))
            try:
                env = self._envs[repr(own)] = RecordedEnv(**(own | options))
            except InputError as error:
                is_models_own = "observation" in own and not entry.sensing  # a saved model asks for it
                raise (MisfitError(f"{label}: {error}") if is_models_own else error) from None
            play(env, RandomPolicy, "", 0, _WARM_UP)
        return self._envs[repr(own)]

    def _make(self, label: str, seed: int) -> Policy:
        self._watchdog.feed()
        try:
            return load_and_make(lambda: pickle.loads(self._setup.entries[label]).source, seed)
        finally:
            self._watchdog.rest()  # building the world is no work of the policy's

    def _note_or_show(self, message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        if category is not MisfitWarning:
            self._show_warning(message, category, *details, **more)
        elif str(message) not in self._notes:
            self._notes.append(str(message))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle, and no fault of a policy
    warnings.simplefilter("ignore", SlowResetsWarning)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a policy prints must not mix with the replies
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    worker = _Worker(inbox.get(), replies)
    while True:
        reply = worker.answer(inbox.get())
        sys.stdout.flush()
        print(json.dumps(reply), file=replies, flush=True)


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass the parent's requests to the inbox.

    When the parent is gone, so is this process and all that it started, even in the middle of a decision.
    """
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    with suppress(AttributeError):  # Windows has no process groups
        os.killpg(0, signal.SIGKILL)
    os._exit(0)
