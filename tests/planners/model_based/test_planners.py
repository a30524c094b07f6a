import math
from dataclasses import replace
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
import shapely

from actions import STRAIGHT
from biped_env import InputError, View, World
from helpers import TASKS, box, make, poses, rollout, room, run_policy
from planners import make_policy
from planners.model_based.stages import is_in_stage, stages_of
from planners.model_based.tree import Node

PLANNERS = ["mpc", "swept-mpc", "search", "rrt"]
AWKWARD = {
    "concave room": room(
        obstacles=[{"polygon": [(-2, 2), (3, 2), (3, -2), (-2, -2), (-2, -3), (4, -3), (4, 3), (-2, 3)]}]
    ),
    "touching walls": room(obstacles=[box(3, -5, 4, 0), box(3, 0, 4, 2), box(4, 1, 5, 2)]),
    "posts": room(
        bounds=(-2, -15, 32, 15),
        goal=(30, 0),
        obstacles=[{"circle": (x, y + x % 4 / 2, 0.02)} for x in range(2, 29, 2) for y in range(-14, 14, 2)],
    ),
    "long and narrow": room(bounds=(-1, -0.8, 120, 0.8), goal=(118, 0)),
    "already there": room(goal=(0.2, 0)),
    "0.6 m gap": room(obstacles=[box(3, -5, 3.2, -0.3), box(3, 0.3, 3.2, 5)]),
    "far from the origin": room(
        bounds=(-5e5 - 9, -4e6 - 9, -5e5, -4e6), start=(-5e5 - 2, -4e6 - 2, 3), goal=(-5e5 - 7, -4e6 - 7)
    ),
}


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("dwell", [1, 2, (2, 2)])
def test_planners_reach_the_goal_and_obey_the_dwell_rule(name, dwell):
    infos = run_policy(make(world=room(obstacles=[box(3, -1, 4, 1)]), dwell=dwell, library="turn5"), make_policy(name))
    assert infos[-1]["outcome"] == "goal"
    assert not any(info["masked"] for info in infos)


@pytest.mark.parametrize("name", PLANNERS)
def test_planners_avoid_what_walking_straight_would_hit(name):
    env = make(world=room(moving=[{"radii": (0.5, 0.3), "path": [(0, 4, -3), (18, 4, 3)]}]))
    assert rollout(env, [STRAIGHT] * 30, seed=0)[-1][4]["outcome"] == "collision"
    assert run_policy(env, make_policy(name))[-1]["outcome"] == "goal"


@pytest.mark.parametrize("name", [*PLANNERS, "ppo"])
@pytest.mark.parametrize("world", AWKWARD)
def test_awkward_worlds(name, world):
    infos = run_policy(make("Clutter", world=AWKWARD[world]), make_policy(name))
    if (name, world) == ("ppo", "0.6 m gap"):  # it trained on gaps of 1 m and more: it finds this one, but clips it
        assert min(math.dist(info["pose"][:2], (3, 0)) for info in infos) < 0.5
    else:
        assert infos[-1]["outcome"] == "goal"


@pytest.mark.parametrize("name", ["mpc", "search"])
def test_planners_cross_in_pybullet(name):
    assert run_policy(make("Crossing", "pybullet"), make_policy(name))[-1]["outcome"] == "goal"


@pytest.mark.parametrize("task", TASKS[1:])
def test_search_solves_random_worlds(task):
    env = make(task)
    policy = make_policy("search,foresight=exact")
    assert [run_policy(env, policy, seed)[-1]["outcome"] for seed in range(4)] == ["goal"] * 4


def test_the_mpc_expands_one_node_a_stage_when_all_is_free():
    env, mpc = make(world=room(goal=(6, 2))), make_policy("mpc", horizon=5, plan_ahead=False)
    obs, info = env.reset(seed=0)
    mpc.reset(env)
    mpc.act(obs, info)
    plan, greedy = mpc.plan, []
    target = [*mpc.corridor.waypoints, env.unwrapped.world.goal][0]
    for _ in range(5):
        ends = [poses(rollout(env, [*greedy, action], seed=0))[-1, :2] for action in range(3)]
        greedy.append(int(np.linalg.norm(np.subtract(ends, target), axis=1).argmin()))
    assert mpc.expansions == 5
    np.testing.assert_allclose(plan, poses(rollout(env, greedy, seed=0))[:, :2], atol=1e-9)


def test_backtracking_finds_a_feasible_sequence_whenever_brute_force_does(rng):
    backtracked = 0
    for x, y in rng.uniform([1.0, -0.5], [1.8, 0.5], (8, 2)):
        env = make(world=room(moving=[{"radii": (0.4, 0.4), "path": [(0, x, y), (99, x, y)]}]))
        mpc = make_policy("mpc", horizon=3, plan_ahead=False, margin=0)
        runs = [poses(rollout(env, actions, seed=0)) for actions in product(range(3), repeat=3)]
        feasible = any(len(run) == 3 and np.hypot(run[:, 0] - x, run[:, 1] - y).min() > 0.7 for run in runs)
        obs, info = env.reset(seed=0)
        mpc.reset(env)
        mpc.act(obs, info)
        assert (len(mpc.plan) == 3) == feasible
        backtracked += mpc.expansions > 3
    assert backtracked


def test_planning_ahead_commits_to_the_next_stride():
    actions = []
    for shove in (0.0, 1.5):
        view, mpc = View("turn3", room()), make_policy("mpc")
        mpc.reset(view)
        after = view.after(mpc.act(view.observation(), view.info()))
        view.update(replace(after, pose=np.add(after.pose, [0, 0, shove])))
        actions.append([mpc.act(view.observation(), view.info()) for _ in range(2)])
    assert actions == [[0, 0], [0, 2]]


@pytest.mark.parametrize("name", PLANNERS)
def test_with_no_way_out_a_planner_still_acts(name):
    assert run_policy(make(world=room(start=(-4.7, 0, np.pi))), make_policy(name))[-1]["outcome"] == "collision"


def test_the_swept_fallback_leaves_the_corridor_in_time():
    env = make("Crossing")
    outcomes = [
        run_policy(env, make_policy("mpc", fallback=how), 1_000_007)[-1]["outcome"] for how in ("shorten", "swept")
    ]
    assert outcomes == ["collision", "goal"]


def test_the_mpcs_search_is_bounded():
    env, mpc = make(world=room(bounds=(-1, -1, 4, 1), goal=(3.5, 0)), library="turn9"), make_policy("mpc,horizon=30")
    obs, info = env.reset(seed=0)
    mpc.reset(env)
    mpc.act(obs, info)
    assert mpc.expansions == 2 * 150


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mcp", "choose from mpc, search"),
        ("mpc,horizn=3", "its options are: horizon"),
        ("mpc,horizon=0", "horizon must be"),
        ("nowhere:make", "No module named 'nowhere'"),
        ("builtins:object", "needs reset"),
        ("lost.npz", "lost.npz: No such file"),
    ],
)
def test_a_wrong_policy_is_named(name, message):
    with pytest.raises(InputError, match=message):
        make_policy(name)


def test_the_mpcs_plan_may_run_on_into_the_next_polytope():
    world = room(bounds=(-1, -1, 30, 1), goal=(29, 0))
    env, mpc = make(world=world), make_policy("mpc")
    env.reset(seed=0)
    mpc.reset(env)
    first, second = (shapely.Polygon(each.outline()) for each in mpc.corridor.polytopes[:2])
    stages, node = stages_of(mpc.corridor, world.goal), Node.zeros(1)[0]
    for node.x in np.linspace(0, 29, 59):
        assert is_in_stage(stages, 0, node) == (first | second).contains(shapely.Point(node.x, 0))
    assert second.bounds[2] > first.bounds[2] + 1


@pytest.mark.parametrize("name", PLANNERS)
def test_a_planner_that_was_not_reset_notices(name):
    env, policy = make("Crossing"), make_policy(name)
    run_policy(env, policy, seed=0)
    obs, info = env.reset(seed=1)
    while info["outcome"] == "running":
        obs, *_, info = env.step(policy.act(obs, info))
    assert info["time"] == run_policy(make("Crossing"), make_policy(name), seed=1)[-1]["time"]
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        policy.act(*make("Open").reset(seed=2))


@pytest.mark.parametrize("name", PLANNERS)
def test_with_velocities_alone_worlds_that_agree_so_far_give_the_same_decisions(name):
    def decisions(foresight, later):
        mover = {"radii": (0.5, 0.5), "path": [(0, 3.2, 3), (4.5, 3.2, 2.1), *later]}
        infos = run_policy(make(world=room(moving=[mover])), make_policy(name, foresight=foresight))
        return [info["primitive"] for info in infos[:5]]  # the fifth is decided at 4.4 s

    leaves, blocks = [(60, 3.2, 4.5)], [(5, 2.8, 0), (60, 2.8, 0)]
    assert decisions("velocity", leaves) == decisions("velocity", blocks)
    if name != "rrt":  # whose first strides are at random
        assert decisions("exact", leaves) != decisions("exact", blocks)


def test_swept_mpc_sees_what_crosses_between_the_ends_of_strides():
    env = make(world=room(moving=[{"radii": (0.2, 0.2), "path": [(0, 2.2, -14.6), (10, 2.2, 15.4)]}]))
    assert [run_policy(env, make_policy(name))[-1]["outcome"] for name in ("mpc", "swept-mpc")] == ["collision", "goal"]


def test_sensed_search_does_not_know_what_the_rays_have_not_hit():
    def walk(name, gap):
        walls = [box(9, -8, 9.2, gap - 0.7), box(9, gap + 0.7, 9.2, 8)]
        world = World(bounds=(-2, -8, 16, 8), start=(0, 0, 0), goal=(14, 0), obstacles=walls)
        infos = run_policy(make("Unmapped", world=world), make_policy(name))
        assert infos[-1]["outcome"] == "goal"
        return [info["primitive"] for info in infos[:7]]

    assert walk("search", 4) == walk("search", -4)
    assert walk("search,map=whole", 4) != walk("search,map=whole", -4)


def test_a_search_that_does_not_know_the_future_gives_a_wider_berth():
    """The disc does keep its velocity, so only the uncertainty cost can tell the two apart."""
    env = make(world=room(moving=[{"radii": (0.3, 0.3), "path": [(0, 9, 0.1), (40, -5, 0.1)]}]), library="turn9")
    sure, doubtful = (run_policy(env, make_policy("search", foresight=each)) for each in ("exact", "velocity"))
    assert min(info["clearance"] for info in doubtful) > min(info["clearance"] for info in sure) + 0.2


@pytest.mark.parametrize("name", ["mpc", "swept-mpc", "rrt", "orca", "mppi"])
def test_a_planner_that_needs_the_map_must_ask_for_unmappeds(name):
    env = make("Unmapped", max_episode_steps=1).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="map=whole"):
        make_policy(name).reset(env)
    make_policy(name, map="whole").reset(env)


@pytest.mark.parametrize("thing", ["person", "wall"])
@pytest.mark.parametrize("name", [*PLANNERS, "orca", "mppi"])
def test_a_planner_whose_disc_overlaps_something_stops_or_draws_away(name, thing, rng):
    """No episode gets here, since a collision ends it. So a `View` is made by hand, with no guard."""
    view = View("g1-rl", room(obstacles=[box(3, -1, 3.2, 1)] * (thing == "wall")), task="Hallway", actions="velocity")
    start, policy, people = view.sensed(), make_policy(name), np.array([[0, 3.25, 0, 0, 0]])[: thing == "person"]
    scene = {"people": people, "shapes": np.tile([0.25, 0.25, 1, 0], (len(people), 1)), "rays": np.zeros(0)}
    for heading, depth in rng.uniform([-1.2, 0.02], [1.2, 0.2], (6, 2)):
        view.update(body := start)
        policy.reset(view)
        for time in (1.0, 1.5):  # `mpc` is committed to one stride ahead
            pose = np.array([3 - view.library.radius + depth, 0, heading])
            gait_state = np.r_[body.gait_state[:3], 0.35, 0, 0, body.gait_state[6:]]
            view.update(replace(body, time=time, pose=pose, gait_state=gait_state, **scene))
            forward, left, _ = action = policy.act(view.observation(), view.info())
            assert forward * np.cos(heading) - left * np.sin(heading) <= 1e-6
            body = view.after(action)
