"""The first promise: under the released ids and defaults, a seed keeps its world, observations and rewards."""

from pathlib import Path

import numpy as np
import pytest

from promises.traces import TRACES

RELEASED = dict(np.load(Path(__file__).with_name("released.npz")))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_trace_replays(name):
    # Bullet's contacts magnify the rounding of another compiler or processor.
    np.testing.assert_allclose(TRACES[name](), RELEASED[name], rtol=1e-6, atol=2e-3 if "pybullet" in name else 1e-5)
