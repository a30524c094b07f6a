import gc
import importlib
import json
import os
import sys
from pathlib import Path

# Test workers share the cores, and BLAS threads only fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest

from biped_env import GaitLibrary
from biped_env.support.kernel_cache import KernelCache
from planners.evaluation import children, worker

gc.set_threshold(100_000)  # the compiler makes millions of objects, and the usual rate walks them again and again
KernelCache.has_announced_compiling = True  # or it would land in the output of whichever test came first

TESTS = Path(__file__).parent
# One worker compiles nearly every kernel for the pinned episodes. Meanwhile the other runs what needs few of them.
FIRST_FOLDERS = ["promises", "robot", "control", "support", "gaits", "fitting"]


def pytest_collection_modifyitems(items):
    def rank(item):
        folder = item.path.relative_to(TESTS).parts[0]
        return FIRST_FOLDERS.index(folder) if folder in FIRST_FOLDERS else len(FIRST_FOLDERS)

    items.sort(key=rank)


@pytest.fixture(scope="session")
def library():
    return GaitLibrary.load("turn3")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder. What a test imports from it is forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    forget_modules_in(tmp_path)


def forget_modules_in(folder):
    if TESTS.is_relative_to(folder):  # the test has no folder of its own
        return
    for name, module in list(sys.modules.items()):
        if module is not None and str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]
    importlib.invalidate_caches()


class InProcessChild:
    """It answers an evaluation's requests as a child process would."""

    def __init__(self, setup):
        forget_modules_in(setup.folder)  # a new process would read the user's code afresh
        self.worker = worker._Worker(setup, replies=None)

    def send(self, request):
        self.reply = self.worker.answer(request)

    def receive(self):
        return json.dumps(self.reply).encode() + b"\n"

    def end(self, patience=0.0):
        return "exit code 0"


@pytest.fixture
def in_process(monkeypatch):
    """Evaluations start no process, which takes seconds each time. `test_evaluation.py` tests the real ones."""
    monkeypatch.setattr(children, "_Child", InProcessChild)
    monkeypatch.setattr(worker._Watchdog, "feed", lambda *arguments: None)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
