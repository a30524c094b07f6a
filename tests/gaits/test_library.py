import json
import math

import numpy as np
import pytest

import actions
from biped_env import GaitLibrary, InputError
from biped_env.control.paper.zero_dynamics import exact_strides
from biped_env.control.stride import STRIDE_SIZE, TURN, end_state
from biped_env.gaits.paper.fitting import fit_errors, mesh
from biped_env.gaits.paper.limits import Limits, sample_strides, usage
from biped_env.gaits.polynomials import polynomial_stride
from biped_env.robot.urdf import DEFAULT_URDF
from helpers import LIBRARIES, make, rollout


@pytest.fixture
def edit(library, tmp_path):
    def edited(change):
        library.save(tmp_path / "gaits.json")
        document = json.loads((tmp_path / "gaits.json").read_text())
        change(document)
        (tmp_path / "gaits.json").write_text(json.dumps(document))
        return tmp_path / "gaits.json"

    return edited


@pytest.mark.parametrize("name", LIBRARIES)
def test_shipped_gaits_turn_as_named_within_their_limits(name):
    library = GaitLibrary.load(name)
    model = library.model
    assert library.robot.urdf == DEFAULT_URDF.read_text()
    if name != "pace":
        turns = [math.degrees(primitive.turn) for primitive in library.gaits.primitives]
        assert turns == pytest.approx([0, 45, -45, 30, -30, 20, -20, 10, -10][: int(name[-1])])
    for index, (primitive, state) in enumerate(zip(library.gaits.primitives, library.fixed_points)):
        stride = exact_strides(model, index, state[None])[0]
        assert end_state(stride, 2) == pytest.approx(state, abs=1e-9)
        assert stride[TURN] == pytest.approx(primitive.turn, abs=math.radians(0.15))
        walk = sample_strides(model.chain, model.gait, model.steering[index], state[None])
        assert max(share.max() for share in usage(walk, Limits.of(library.robot)).values()) <= 1


@pytest.mark.parametrize("name", LIBRARIES)
def test_polynomials_match_over_their_whole_range(name, rng):
    library = GaitLibrary.load(name)
    low, high = library.fit.low, library.fit.high
    states = np.vstack([mesh(low, high, 7), rng.uniform(low, high, (50, 2))])
    position, turn = fit_errors(library.fast_model.fitted, library.model, states)
    assert position.max() < 1e-3
    assert turn.max() < math.radians(0.05)
    assert (np.less(low, library.soak.gait_state_low) & np.greater(high, library.soak.gait_state_high)).all()


def test_polynomials_do_not_extrapolate(library):
    stride, (yaw_rate, phase_rate) = np.full(STRIDE_SIZE, np.nan), library.fit.high
    assert not polynomial_stride(library.fast_model.fitted, 0, np.array([yaw_rate + 1e-6, phase_rate]), 0, stride)
    assert np.isfinite(stride).all()


def test_a_library_survives_its_file(library, edit):
    again = GaitLibrary.load(edit(lambda _: None))
    for section in ("gaits", "design", "certificate", "soak", "fit", "cycles"):
        assert getattr(again, section) == getattr(library, section)


def nudge_steering(document):
    document["gaits"]["primitives"][1]["steering"][0][3][0] += 0.01


@pytest.mark.parametrize(
    "change",
    [
        nudge_steering,
        lambda document: document["gaits"].update(urdf=document["gaits"]["urdf"].replace('"5.5"', '"5.6"')),
        lambda document: document["certificate"].update(omega=1.0),
    ],
)
def test_an_edit_drops_the_certificate(edit, change):
    with pytest.raises(InputError, match="edited"):
        make(library=edit(change))


def test_an_edit_also_refits_the_polynomials(library, edit):
    path = edit(nudge_steering)
    envs = [make(library=path, backend=backend, allow_uncertified=True) for backend in ("poly", "hzd")] + [make()]
    poly, hzd, original = (rollout(env, [actions.LEFT], seed=0)[0][4]["pose"] for env in envs)
    assert poly == pytest.approx(hzd, abs=1e-4)
    assert poly != pytest.approx(original, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(version=7), "version: 7 is newer"),
        (lambda document: document["gaits"]["bezier"].pop(), "gaits.bezier: .*shape"),
        (lambda document: document["gaits"].update(end_phase=math.nan), "gaits.end_phase: .*finite"),
        (lambda document: document["gaits"]["primitives"].pop(0), "gaits.primitives: none has turn 0"),
    ],
)
def test_a_bad_file_is_refused(edit, change, message):
    with pytest.raises(InputError, match=f"gaits.json: {message}"):
        GaitLibrary.load(edit(change))


def test_a_truncated_file_is_refused(edit):
    path = edit(lambda _: None)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"gaits.json: line 1: .*truncated"):
        GaitLibrary.load(path)


def test_the_tests_names_for_actions_say_what_they_do(library):
    turns = library.commands[[actions.RIGHT, actions.STRAIGHT, actions.LEFT], 2]
    assert np.sign(turns.round(2)).tolist() == [-1, 0, 1]
    forward, leftward, turn = GaitLibrary.load("g1").commands.round(2).T
    assert np.all(np.diff(forward[[actions.IN_PLACE, actions.SLOW, actions.BRISK, actions.FAST]]) > 0.2)
    assert min(leftward[actions.SIDESTEP_LEFT], *turn[[actions.SLOW_LEFT, actions.BRISK_LEFT, actions.FAST_LEFT]]) > 0.1
