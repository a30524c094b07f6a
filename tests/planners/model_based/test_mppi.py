"""`mppi`."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import biped_env
from biped_cli.main import main
from biped_env import VALIDATION_SEEDS, InputError
from helpers import box, make, room, rows, run_policy
from planners import MppiWeights, evaluate, make_policy
from planners.model_based import filtering, lanes, mppi, mppi_costs, mppi_doubts, mppi_weights

pytestmark = pytest.mark.usefixtures("in_process")


def walk(world, library="g1-rl", actions="velocity", **options):
    return run_policy(make(library=library, actions=actions, world=world), make_policy("mppi", **options))


@pytest.mark.parametrize("actions", ["velocity", "primitive"])
@pytest.mark.parametrize("library", ["g1-rl", "g1", "turn3"])
def test_it_picks_one_side_of_a_wall_that_is_dead_ahead(library, actions):
    assert walk(room(obstacles=[box(3, -1, 3.4, 1)]), library, actions)[-1]["outcome"] == "goal"


def test_it_is_smooth_and_turns_round_rather_than_walk_backwards():
    infos = walk(room(start=(0, 0, np.pi), obstacles=[box(3, -1, 3.4, 1)]))
    commands = np.array([info["gait_state"][:3] for info in infos])
    assert infos[-1]["outcome"] == "goal" and np.abs(np.diff(commands, axis=0)).mean() < 0.1
    assert (commands[8:, 0] > 0.3).all()


@pytest.mark.parametrize("width", [1.2, 3])
def test_it_backs_only_a_short_way_to_a_goal_that_is_far_behind(width):
    infos = walk(room(bounds=(-1, -width / 2, 21, width / 2), start=(20, 0, 0), goal=(0, 0)))
    assert infos[-1]["outcome"] == "goal" and sum(max(-info["gait_state"][3], 0) for info in infos) < 1.5


@pytest.mark.parametrize(("options", "limit"), [({}, 0.5), ({"backward": 0.1}, 0.1), ({"backward": 1}, 1)])
def test_backing_has_a_limit_of_its_own(options, limit):
    infos = walk(room(goal=(-3, 0)), limits=[1, 0, 0], **options)  # with no turning
    assert 0.8 * limit < -min(info["gait_state"][0] for info in infos) <= limit + 1e-6


def test_it_slows_for_a_collision_that_it_cannot_avoid():
    comer = {"radii": (0.25, 0.25), "path": [(0, 2.5, 0), (10, -3.5, 0)]}
    last = walk(room(bounds=(-9, -0.45, 9, 0.45), moving=[comer]))[-1]
    assert last["outcome"] == "collision" and last["gait_state"][0] < 0.3


def test_noise_across_the_walls_is_taken_out_and_a_real_crossing_is_not():
    turn = np.exp(0.4j)
    ends = [np.array([-9 + side, 9 + side, 9 + 2 * side, -9 + 2 * side]) * turn for side in (1.5j, -1.5j)]
    walls = [{"polygon": [(each.real, each.imag) for each in wall]} for wall in ends]
    env = make(library="g1-rl", world=room(goal=(4, 1.7), obstacles=walls), perception={"velocity": 0.2}).unwrapped
    env.reset(seed=0)
    velocities = np.array([-1 + 0.05j, 0.8 + 0.7j]) * turn
    sensed = replace(env.sensed(), people=np.array([[0, 3, 1, each.real, each.imag] for each in velocities]))
    believed = lanes.along_walls(sensed, sensed).people[:, 3:] @ [1, 1j] / turn
    assert believed == pytest.approx([-1, 0.8 + 0.7j], abs=0.01)


def test_corners_are_those_that_jut_into_the_floor():
    corners = lanes.corners_of(room(obstacles=[box(3, -9, 3.5, -1), box(6, 4, 11, 6)]))
    assert set(corners.tolist()) == {3 - 1j, 3.5 - 1j, 6 + 4j}


def test_on_noisy_senses_it_leaves_more_room_to_someone_near_a_corner():
    env = make(library="g1-rl", perception="realistic").unwrapped
    env.reset(seed=0)
    belief = replace(env.sensed(), pose=np.zeros(3), people=np.array([[0, 2, 1, -1, 0]]), shapes=np.full((1, 4), 0.25))
    ahead = np.arange(1, 7) / 2
    apart, nearness = (2 + 1j - ahead)[None, :, None], np.ones((1, 6))
    near, far = (
        mppi_doubts.Doubts(MppiWeights(), 0.34, np.array([at])).of_people(apart, ahead, nearness, belief)
        for at in (1j, 20j)
    )
    assert near > 3 * far > 0


def test_it_gives_way_to_someone_who_would_walk_into_it_and_keeps_its_margin():
    world = room(moving=[{"radii": (0.25, 0.25), "path": [(0, 8, 0), (12, -4, 0)]}])
    infos = walk(world)
    assert infos[-1]["outcome"] == "goal" and min(info["clearance"] for info in infos) > 0.15


def test_with_no_margin_a_gap_within_the_models_error_still_costs_metres_of_route():
    env = make(library="g1-rl", actions="velocity", world=room()).unwrapped
    env.reset(seed=0)
    standing = np.zeros((3, 4, 3))
    future = env.predict(standing)
    future.clearances[:] = [[0.01], [0.12], [1.0]]
    costs = mppi_costs.Costs(MppiWeights(), margin=0, radius=env.library.radius, duration=0.5, corners=np.zeros(0))
    tight, clear, far = costs.of(standing, np.zeros(3), future, env.sensed())
    assert tight > far + 5 and clear == pytest.approx(far, abs=0.01)


def test_it_goes_through_a_door_that_leaves_less_than_its_margin():
    infos = walk(room(obstacles=[box(3, -9, 3.2, -0.42), box(3, 0.42, 3.2, 9)]))
    assert infos[-1]["outcome"] == "goal" and min(info["clearance"] for info in infos) < 0.1


def test_the_commanded_model_expects_more_of_the_robot_and_keeps_to_its_limits():
    env, reaches = make(library="g1-rl", actions="velocity", world=room()), {}
    for options in (
        "model=fitted",
        "model=commanded,limits=[1,0,1]",
        "model=commanded,limits=[1,0,1],acceleration=0.05",
    ):
        obs, info = env.reset(seed=0)
        (policy := make_policy(f"mppi,{options}")).reset(env)
        action = policy.act(obs, info)
        reaches[options] = policy.plan[-1, 0]
    fitted, commanded, sluggish = reaches.values()
    assert sluggish < 1 < fitted < 0.75 * 6 < commanded and action[1] == 0


def test_an_evaluation_gives_it_velocities_and_calls_it_fair_unless_told_otherwise(here):
    options = {"library": "g1-rl", "seed": VALIDATION_SEEDS.start, "max_episode_steps": 12}
    summary = evaluate(["mppi", "mppi,foresight=exact"], "Hallway", 1, out="own", **options)
    assert [sees["upper_bound"] for sees in summary["sees"].values()] == [False, True]
    for kind in ("velocity", "primitive"):
        evaluate("mppi", "Hallway", 1, out=kind, actions=kind, **options)
    own, velocity, primitive = (rows(here / name)[0]["trace"] for name in ("own", "velocity", "primitive"))
    assert own == velocity != primitive


def test_the_command_runs_it_in_mujoco(here, capsys):
    room(goal=(2, 0)).save("world.json")
    assert main(["run", "--library", "g1-rl", "--policy", "mppi", "--world", "world.json", "--fps", "1"]) == 0
    assert capsys.readouterr().out.startswith("goal") and Path("runs/run/episode.mp4").exists()


def test_it_imports_only_public_names():
    modules = (mppi, mppi_costs, mppi_doubts, mppi_weights, filtering, lanes)
    for module in modules:
        for node in ast.walk(ast.parse(Path(module.__file__).read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("biped_env", "planners")):
                is_public = node.module == "biped_env" and {name.name for name in node.names} <= set(biped_env.__all__)
                assert is_public or node.module in [each.__name__ for each in modules]


@pytest.mark.parametrize(
    "options", ["model=true", "samples=2", "limits=[1,1]", "limits=[2,1,1]", "acceleration=1", "margin=x"]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=f"{options.partition('=')[0]} must be"):
        make_policy(f"mppi,{options}")


def test_its_weights_can_be_changed_by_name_or_as_a_record():
    assert make_policy("mppi,weights.crash=50,weights.sidling=0").weights == MppiWeights(crash=50, sidling=0)
    assert make_policy("mppi", weights=MppiWeights(risk=1)).weights.risk == 1


def test_a_price_on_turning_makes_it_turn_less():
    def turned(**weights):
        env = make(library="g1-rl", actions="velocity", world=room(goal=(3, 3)), max_episode_steps=4)
        policy, (obs, info) = make_policy("mppi", weights=weights), env.reset(seed=0)
        policy.reset(env)
        for _ in range(4):
            obs, *_, info = env.step(policy.act(obs, info))
        return info["pose"][2]

    assert turned(turning=100) < turned() / 2


@pytest.mark.parametrize("option", ["weights.crush=1", "weights.crash=-1", "weights.crash=x", "weights=3"])
def test_a_wrong_weight_is_refused(option):
    with pytest.raises(InputError, match="weight"):
        make_policy(f"mppi,{option}")
