"""The first promise: under the released ids and defaults, a seed keeps its world, observations and rewards."""

import numpy as np
import pytest

from promises.record import recording_of, traces_of
from promises.upgrades import OTHER_ACTIONS

pytestmark = pytest.mark.usefixtures("in_process")
RECORDINGS = {release: dict(np.load(recording_of(release))) for release in ("125987c", "5ef5557", "5cf3374")}
PINNED = [(release, name) for release in RECORDINGS for name in RECORDINGS[release] if name not in OTHER_ACTIONS]


@pytest.mark.parametrize(("release", "name"), PINNED)
def test_a_released_trace_replays(release, name):
    # An engine's contacts magnify the rounding of another compiler or processor.
    tolerance = 2e-3 if "pybullet" in name or "mujoco" in name else 1e-5
    np.testing.assert_allclose(traces_of(release)[name](), RECORDINGS[release][name], rtol=1e-6, atol=tolerance)


@pytest.mark.parametrize("release", RECORDINGS)
def test_every_trace_was_recorded(release):
    assert traces_of(release).keys() == RECORDINGS[release].keys()
