"""The `agile` library and its state mask."""

import math
from itertools import product

import numpy as np
import pytest

from biped_env import GaitLibrary, InputError
from biped_env.gaits.mask_table import ALLOWED, FALLS, SAFEST, entry_at
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.shares import is_viable
from biped_env.gaits.paper.viability import survey, with_state_mask
from helpers import make, rollout, room, run_policy
from planners import make_policy
from planners.experiments.falls import walk_under

WIDE = room(bounds=(-30, -30, 30, 30), goal=(29, 29))


@pytest.fixture(scope="module")
def agile():
    return GaitLibrary.load("agile")


def allowed_at(library, state):
    return [each for each in range(len(library)) if entry_at(library.state_mask.table, 0, state, each) >= ALLOWED]


def slowest_and_fastest(library):
    straight = [index for index, each in enumerate(library.gaits.primitives) if not each.turn]
    return min(straight, key=library.speeds.__getitem__), max(straight, key=library.speeds.__getitem__)


def test_three_speeds_with_turns_both_ways_as_labelled(agile):
    labels = np.array([[float(word.rstrip("°")) for word in label.split()[::2]] for label in agile.labels])
    np.testing.assert_allclose(labels[:, 0], agile.speeds, atol=0.02)
    speeds = np.unique(labels[:, 0])
    assert len(agile) <= 15
    assert len(speeds) >= 3
    assert speeds[-1] >= 1.8 * speeds[0]
    assert all(set(np.sign(labels[labels[:, 0] == speed, 1])) == {-1, 0, 1} for speed in speeds)
    position, turn = agile.polynomial_errors()
    assert np.nanquantile(position, 0.99) < 1e-3
    assert np.nanmax(turn) < math.radians(1)  # beside a stall


def test_allowed_strides_keep_their_limits_and_the_set_whatever_the_error(agile, rng):
    """From random states, which the grid's corners never saw."""
    mask = agile.viability
    states = rng.uniform(mask.low, mask.high, (250, 2))
    states = states[is_viable(mask, states)]
    for primitive in range(len(agile)):
        starts = np.array([state for state in states if primitive in allowed_at(agile, state)])
        shares, ends = agile.limit_shares(primitive, starts)
        assert shares.max() <= mask.limit_share + 1e-3
        for error in product(*zip(mask.error_low[primitive], mask.error_high[primitive])):
            assert is_viable(mask, ends + error).all()


def test_every_gait_can_be_reached_from_every_other(agile):
    for state in agile.fixed_points[list(slowest_and_fastest(agile))]:  # the kernel covers those between
        reached, states = set(), [state]
        for _ in range(4):
            ends = {each: agile.limit_shares(each, z[None])[1][0] for z in states for each in allowed_at(agile, z)}
            reached, states = reached | ends.keys(), list(ends.values())
        assert len(reached) == len(agile)


def test_the_mask_is_never_empty_and_outside_the_set_holds_the_safest_alone(agile, rng):
    assert ((agile.state_mask.table.entries == SAFEST).sum(axis=1) == 1).all()
    states = rng.uniform(0, 3, (200, 2))
    assert all(len(allowed_at(agile, state)) == 1 for state in states[~is_viable(agile.viability, states)])


@pytest.mark.parametrize("backend", ["poly", "hzd", "pybullet"])
def test_braking_hard_is_masked_and_without_the_mask_is_a_fall(agile, backend):
    fast, brake = agile.labels.index("0.56 m/s -15°"), agile.labels.index("0.27 m/s -45°")
    assert entry_at(agile.state_mask.table, fast, agile.fixed_points[fast], brake) == FALLS
    actions = [fast] * 3 + [brake] * 3
    guarded = rollout(make(backend=backend, library="agile", world=WIDE), actions, seed=0)
    assert [guarded[3][4]["masked"], guarded[-1][4]["outcome"]] == [True, "running"]
    bare = make(backend=backend, library="agile", world=WIDE, dwell=1, allow_uncertified=True)
    assert rollout(bare, actions, seed=0)[-1][4]["outcome"] == "fall"


def test_dwell_times_need_permission_here():
    with pytest.raises(InputError, match="use dwell='state'"):
        make(library="agile", dwell=3)


@pytest.mark.parametrize("name", ["mpc", "swept-mpc", "search", "rrt"])
def test_planners_obey_the_state_mask(name):
    infos = run_policy(make("Crossing", library="agile"), make_policy(name), seed=3)
    assert infos[-1]["outcome"] == "goal"
    assert not any(info["masked"] for info in infos)
    assert not all(info["action_mask"].all() for info in infos)


def test_the_mask_is_made_again_and_refuses_errors_too_large(agile, monkeypatch, tmp_path):
    monkeypatch.setattr("biped_env.gaits.paper.viability.CELLS", 16)
    kept = [agile.gaits.primitives[index] for index in (agile.primitives.straight, slowest_and_fastest(agile)[1])]
    pair = PaperLibrary(agile.gaits.model_copy(update={"primitives": kept}), agile.design)
    surveyed = survey(pair)
    made = with_state_mask(pair, surveyed, np.full((2, 2), -0.005), np.full((2, 2), 0.005))
    made.save(tmp_path / "pair.json")
    assert GaitLibrary.load(tmp_path / "pair.json").viability == made.viability
    for low, high in ((-0.3, 0), (0, 0.3)):  # each bound counts by itself
        with pytest.raises(InputError, match="no state mask lets"):
            with_state_mask(pair, surveyed, np.full((2, 2), low), np.full((2, 2), high))


@pytest.mark.parametrize(
    ("rule", "strides"),
    [
        ("state mask", 25),
        pytest.param("state mask", 5000, marks=pytest.mark.soak),
        pytest.param("state mask, nearest its limit", 1000, marks=pytest.mark.soak),
    ],
)
def test_no_fall_in_pybullet(agile, rule, strides):
    trial = walk_under(agile, rule, strides, seed=3)
    print(rule, trial.allowed.mean())
    assert not trial.fell.any()
    assert trial.allowed.mean() >= 0.6 or rule != "state mask"
