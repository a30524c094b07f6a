import os

# Test workers share the cores, and BLAS threads only fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest

from biped_env import GaitLibrary


@pytest.fixture(scope="session")
def library():
    return GaitLibrary.load("turn3")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
