import gc
import json
import os
import sys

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
    for name, module in list(sys.modules.items()):
        if module is not None and str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


class InProcessChild:
    """It answers an evaluation's requests as a child process would."""

    def __init__(self, setup):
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
