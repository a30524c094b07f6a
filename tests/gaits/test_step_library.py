"""The shipped `step` libraries: their menus, their masks' promises, their files, and how true they are to PyBullet."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from actions import SLOW
from biped_env import GaitLibrary, InputError
from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Conditions
from biped_env.control.step.model import pendulum_stride
from biped_env.control.step.pendulum import Command
from biped_env.control.stride import END_X, END_Y, TURN, end_state, steady_velocity
from biped_env.gaits.mask_table import ALLOWED, SAFEST, cell_of, digits_of
from biped_env.gaits.polynomials import polynomial_stride
from biped_env.gaits.step.mask import box_coordinates
from biped_env.support.files import ASSETS
from helpers import make
from planners.experiments.shoves import after_shoves
from planners.experiments.soak import soak, trial_walk


@pytest.fixture(params=["g1", "omni"])
def library(request):
    return GaitLibrary.load(request.param)


def entries_at(library, last, state):
    return library.state_mask.table.entries[cell_of(library.state_mask.table, last, state)]


def test_the_menu(library):
    forward, left, turn = library.commands.T
    assert len(set(library.labels)) == len(library) <= 24 and not library.commands[library.primitives.first].any()
    for part in (left, turn):
        assert part[forward == 0].min() < 0 < part[forward == 0].max()
    turning_speeds = set(forward[(turn > 0) & (forward > 0)]) & set(forward[turn < 0])
    assert forward.min() < 0 and len(turning_speeds) >= 3 and (forward.max() >= 0.8 or library.name != "g1")
    np.testing.assert_allclose([steady_velocity(each) for each in library.steady_strides], library.commands, atol=0.015)
    assert (library.soak.strides, library.soak.falls) == (5000, 0)


def test_hzd_is_the_pendulum(library, rng):
    for last, primitive in rng.integers(len(library), size=(20, 2)):
        state, stride = library.fixed_points[last] + rng.uniform(-0.05, 0.05, 4), np.zeros(22)
        assert polynomial_stride(library.fast_model.reduced, last, state, primitive, stride)
        assert stride == pytest.approx(pendulum_stride(library.pendulum, state, Command(*library.commands[primitive])))


def test_allowed_strides_with_any_error_in_the_boxes_stay_in_the_set(library):
    """An affine map takes a box to the hull of its corners' images, so the corners settle it."""
    mask, into = library.mask, box_coordinates(library.pendulum)
    feasible = digits_of(mask.verdicts) == ALLOWED
    for last in range(len(library)):
        for corner in product(*zip(mask.settled_low[last], mask.settled_high[last])):
            state = corner @ np.linalg.inv(into)
            assert ((entries_at(library, last, state) >= ALLOWED) == feasible[last]).all()
            for primitive in np.flatnonzero(feasible[last]):
                end = end_state(library.fast_model.stride(last, state, primitive), 4) @ into
                assert (end + mask.error_low[primitive] >= np.subtract(mask.settled_low[primitive], 1e-9)).all()
                assert (end + mask.error_high[primitive] <= np.add(mask.settled_high[primitive], 1e-9)).all()
    assert feasible.mean() >= 0.6


def test_from_anywhere_the_safest_strides_lead_to_stepping_in_place(library, rng):
    low, high = np.array(library.fast_model.fitted.low), np.array(library.fast_model.fitted.high)
    narrowed = 0
    for last in rng.integers(len(library), size=200):
        state = library.fixed_points[last] + 0.2 * rng.uniform(-1, 1, 4) * (high - low) * (0.3, 0.3, 1, 1)
        narrowed += (entries_at(library, last, state) >= ALLOWED).sum() < library.mask.verdicts[last].count("2")
        for _ in range(6):
            (safest,) = np.flatnonzero(entries_at(library, last, state) == SAFEST)
            last, state = safest, end_state(library.fast_model.stride(last, np.clip(state, low, high), safest), 4)
        assert last == library.primitives.first
    assert narrowed > 20  # the mask reads the gait state, and not only the last primitive


def test_poly_is_close_to_pybullet_on_fresh_strides(library):
    trial = trial_walk(library, 30, seed=77)
    assert not trial.fell.any()
    assert np.sqrt(np.mean(trial.errors[:, END_X] ** 2 + trial.errors[:, END_Y] ** 2)) < 0.015
    assert np.degrees(np.sqrt(np.mean(trial.errors[:, TURN] ** 2))) < 1


def test_a_file_opens_as_it_was_saved(library, tmp_path):
    library.save(tmp_path / "copy.json")
    copy = GaitLibrary.load(tmp_path / "copy.json")
    assert (copy.gaits, copy.design, copy.measured_sections) == (
        library.gaits,
        library.design,
        library.measured_sections,
    )


def test_an_edit_drops_what_was_measured(tmp_path):
    document = json.loads((ASSETS / "gaits" / "g1.json").read_text())
    document["gaits"]["robot"]["links"][0]["mass"] += 1
    (tmp_path / "heavy.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="biped gaits certify"):
        make(library=tmp_path / "heavy.json")
    env = make(library=tmp_path / "heavy.json", allow_uncertified=True)
    assert env.reset(seed=0)[1]["action_mask"].all() and env.step(SLOW)[-1]["outcome"] == "running"

    document["gaits"]["robot"]["joints"].pop()
    (tmp_path / "lame.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"lame.json: gaits.robot: expected a torso"):
        GaitLibrary.load(tmp_path / "lame.json")


def test_the_models_fall_where_pybullet_did():
    g1 = GaitLibrary.load("g1")
    rows = list(g1.mask.verdicts)
    rows[0] = rows[0][:-1] + "0"
    doomed = replace(g1, mask=g1.mask.model_copy(update={"verdicts": rows}))
    for dwell, outcome in ((None, "running"), (1, "fall")):
        env = make(library=doomed, dwell=dwell, allow_uncertified=True)
        env.reset(seed=0)
        assert env.step(len(g1) - 1)[-1]["outcome"] == outcome


@pytest.mark.soak
def test_each_primitive_keeps_its_command_in_pybullet(library, rng):
    walker, worst = make_walker(library), np.zeros(3)
    for primitive, command in enumerate(library.commands):
        walker.reset(Conditions())
        lead_in = [6, library.primitives.straight] if command[0] > 0.6 * library.commands[:, 0].max() else []
        strides = [walker.walk(each, rng).stride for each in lead_in + [primitive] * 10]
        worst = np.maximum(worst, np.abs(np.mean([steady_velocity(each) for each in strides[-6:]], axis=0) - command))
    print(library.name, worst)
    assert worst.max() < 0.03


@pytest.mark.soak
def test_the_g1_in_conditions_that_it_does_not_know_of():
    g1 = GaitLibrary.load("g1")
    for conditions in (Conditions(friction=0.5), Conditions(payload=0.2 * g1.robot.mass)):
        result = soak(g1, 1000, seed=3, conditions=conditions)
        print(conditions, result)
        assert result.falls == 0
    shares = [after_shoves(make_walker(g1), change * g1.robot.mass, shift=0.5) for change in (0.35, 0.55)]
    print(shares)
    assert shares[0].stays_up >= 0.95 and shares[1].stays_up >= 0.7
    assert 0.6 <= shares[0].survives < shares[0].stays_up
