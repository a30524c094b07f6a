import numpy as np
import pytest

from actions import STRAIGHT
from biped_env import GaitLibrary
from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Conditions, Shove
from helpers import LIBRARIES
from planners.experiments.shoves import survival, survives
from planners.experiments.soak import trial_walk


def test_it_survives_shoves_that_topple_the_papers_controller(library):
    plain, balanced = (
        survival(make_walker(library, each), 2, directions=3, moments=1, shift=0.3) for each in (False, True)
    )
    assert plain < 0.5
    assert balanced == 1


def test_it_uses_joint_torques_alone_and_keeps_their_limit(library, rng, monkeypatch):
    walker = make_walker(library, balance=True)
    walker.reset(Conditions())
    forces, apply = [], walker.client.api.applyExternalForce
    monkeypatch.setattr(walker.client.api, "applyExternalForce", lambda *each: (forces.append(each[2]), apply(*each)))
    for name in ("resetJointState", "resetBasePositionAndOrientation", "resetBaseVelocity", "applyExternalTorque"):
        monkeypatch.delattr(walker.client.api, name)
    walker.walk(STRAIGHT, rng, Shove(time=0.1, impulse=3, bearing=1.5))
    assert 0.002 * np.sum(forces, axis=0) == pytest.approx([3 * np.cos(1.5), 3 * np.sin(1.5), 0], abs=0.07)
    assert np.abs(walker.controller.motion.samples["torques"]).max() <= 1.5 * library.design.torque


@pytest.mark.parametrize("name", [*LIBRARIES, "agile"])
def test_with_no_shove_it_does_next_to_nothing_and_with_one_it_helps(name):
    library = GaitLibrary.load(name)
    plain, balanced = (trial_walk(library, 6, seed=1, balance=each) for each in (False, True))
    np.testing.assert_allclose(balanced.errors, plain.errors, atol=1e-3)
    assert survives(make_walker(library, balance=True), Shove(time=0.3, impulse=2, bearing=2))


@pytest.mark.soak
def test_the_manuals_figures(library):
    walker = make_walker(library, balance=True)
    assert survival(walker, 2) >= 0.95
    assert survival(walker, 3) >= 0.6
    falls = sum(trial_walk(library, 900, seed, Conditions(push=1), balance=True).fell.sum() for seed in range(4))
    print(falls, "falls in 3,600 strides")
    assert falls <= 3600 / 300
