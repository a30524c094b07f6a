"""Ground under the real policy, and the fit to that."""

import numpy as np
import pytest
from grounds import FORWARD, block, kerb, random_patches, walker

from biped_cli.main import main
from biped_env import GaitLibrary
from biped_env.worlds.geometry.ground import heights_at
from biped_env.worlds.world import ground_in
from helpers import poses, rollout, room

mujoco = pytest.importorskip("mujoco")


@pytest.fixture(scope="module")
def env():
    return walker(room(), "mujoco", risk=1)


def walk(env, world, strides=12):
    env.reset(seed=0, options={"world": world})
    return rollout(env, [FORWARD] * strides)


def test_mujocos_own_rays_find_the_worlds_heights(env, rng):
    world = room(
        ground=[*random_patches(rng, 6), block(-2, 1, 0.3, -2, 2)], start=(-1, 0.5, 2), goal=(-1, -0.5), goal_radius=0.2
    )
    env.reset(seed=0, options={"world": world})
    simulator, points = (
        env.unwrapped.simulation.backend.walkers[0].simulator,
        rng.uniform((0, -5), (10, 5), (300, 2)) @ [1, 1j],
    )
    mujoco.mj_forward(simulator.model, simulator.data)
    own, down = (points - simulator.placement.shift) / simulator.placement.turn, np.array([0, 0, -1.0])
    depths = [
        mujoco.mj_ray(simulator.model, simulator.data, np.array([each.real, each.imag, 5]), down, None, 1, -1, None)
        for each in own
    ]
    assert 5 - np.array(depths) + simulator.placement.terrain.lowest == pytest.approx(
        heights_at(ground_in(world), points), abs=1e-5
    )


@pytest.mark.parametrize("polygon", [block(-5, 10, 1)["polygon"], [(-5, -9), (30, 1), (-5, 9)]])
def test_the_robot_walks_on_a_high_platform_as_on_the_floor(env, polygon):
    high = poses(walk(env, room(ground=[{"polygon": polygon, "height": 1.5}]), 6))
    assert high == pytest.approx(poses(walk(env, room(), 6)), abs=0.03)


def test_a_fall_is_judged_against_the_ground_under_the_robot(env):
    downhill = room(ground=[block(-5, 1, 0.6), {"polygon": block(1, 9, 0)["polygon"], "heights": (0.6, 0, 0, 0.6)}])
    assert walk(env, downhill, 40)[-1][-1]["outcome"] == "goal"


@pytest.mark.parametrize(("rise", "outcome"), [(0.04, "running"), (0.12, "fall"), (-0.08, "running")])
def test_the_real_policy_crosses_what_the_library_says(env, rise, outcome):
    assert walk(env, kerb(rise))[-1][-1]["outcome"] == outcome


def test_the_mask_keeps_the_real_policy_up():
    results = rollout(walker(kerb(0.12), "mujoco"), [(1, 0, 0)] * 12, seed=0)
    assert results[-1][-1]["outcome"] == "running" and poses(results)[-1, 0] > 1.2


def test_a_state_on_ground_replays_after_another_world(env):
    walk(env, kerb(-0.08), 6)
    state, first = env.unwrapped.get_state(), poses(rollout(env, [FORWARD] * 4))
    walk(env, room(), 1)
    env.unwrapped.set_state(state)
    assert (poses(rollout(env, [FORWARD] * 4)) == first).all()


def test_a_fall_is_blamed_on_the_stride_that_tripped_the_robot():
    from biped_env.fitting.ground.courses import KERB, Course
    from biped_env.fitting.ground.hazards import blamed
    from biped_env.fitting.ground.tries import TryRow

    rows = TryRow.zeros(9)
    rows["attempt"], rows["pose"][:, 0] = [0, 0, 0, 1, 1, 1, 1, 1, 1], [-0.6, -0.2, 0.2, -0.6, -0.2, 0.3, 0.7, 1.1, 1.4]
    rows["fell"][[2, 8]] = True
    kept = blamed(rows, [Course(KERB, 0.1, 0, 1, True)])
    assert kept["pose"][kept["fell"], 0].tolist() == [-0.2, 0.3] and len(kept) == 5


def test_tries_gather_near_the_edge_of_what_the_robot_can_do(rng):
    from biped_env.fitting.ground.courses import KERB, next_courses

    first = next_courses(300, [], np.zeros(0), rng)
    later = next_courses(600, first, np.array([each.size > 0.08 for each in first], float), rng)
    near = [np.mean([0.04 < each.size < 0.11 for each in courses if each.kind == KERB]) for courses in (first, later)]
    assert near[1] > 1.6 * near[0]


@pytest.mark.usefixtures("here")
def test_a_small_fit_finds_the_limit_of_a_kerb_and_leaves_the_flat_alone(monkeypatch, capsys):
    from biped_env.fitting.ground import hazards, outlooks

    for module, name, value in ((hazards, "_UPDATES", 1500), (outlooks, "_UPDATES", 500), (outlooks, "_WALKS", 5000)):
        monkeypatch.setattr(module, name, value)
    assert (
        main(
            ["gaits", "fit", "--library", "g1-rl", "--ground", "--tries", "100", "--workers", "1", "--out", "own.json"]
        )
        == 0
    )
    library = GaitLibrary.load("own.json")
    assert library.digest == GaitLibrary.load("g1-rl").digest and library.ground.report.tries == 100
    assert 0.02 < library.ground.model.most.up < 0.1 and "kerb, down" in capsys.readouterr().out


@pytest.mark.usefixtures("in_process", "here")
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--library", "g1-rl"], "needs --ground"),
        (["--library", "turn3", "--ground"], "turn3 was not"),
        (["--library", "g1-rl", "--ground", "--minutes", "3"], "does not go with --library"),
        (["--log", "walk.csv", "--ground"], "does not go with --log"),
    ],
)
def test_flags_that_make_no_fit_are_refused(flags, cause, capsys):
    assert main(["gaits", "fit", *flags]) == 2 and cause in capsys.readouterr().err


def test_the_shipped_chances_are_right_within_a_factor_of_two():
    assert all(0.5 <= each.falls / each.expected <= 2 for each in GaitLibrary.load("g1-rl").ground.report.held_out[1:])


def test_a_stride_over_untried_ground_is_kept_out_of_the_fitted_bins():
    from biped_env.fitting.ground.courses import KERB, Course
    from biped_env.fitting.ground.hazards import held_out_bins
    from biped_env.fitting.ground.tries import TryRow
    from biped_env.gaits.fitted.crossings import steady_state

    model, rows = GaitLibrary.load("g1-rl").fast_model.fitted, TryRow.zeros(3)
    rows["course"], rows["pose"][:, 0], rows["command"] = [0, 1, 1], [-0.1, -0.1, -3], FORWARD
    rows["gait_state"] = steady_state(model, (0.75, 0.0, 0.0))[: rows["gait_state"].shape[1]]
    model = model._replace(footing=model.footing._replace(up=0.02))
    bins = held_out_bins(model, rows, [Course(KERB, rise, 0.0, 1, True) for rise in (0.01, 0.03)])
    assert [(each.least, each.strides) for each in bins if each.strides] == [(0, 2), (1, 1)]
