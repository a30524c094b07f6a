"""`Navigator`."""

import numpy as np
import pytest
from PIL import Image

from biped_env import VALIDATION_SEEDS, GaitLibrary, InputError
from biped_env.fitting.driver import Driver
from helpers import box, make, room
from planners import Navigator, make_policy
from planners.deployment import navigator as module

ORIGIN = (0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("name", "backend", "perception"),
    [
        ("mppi", "mujoco", None),
        ("ppo", "mujoco", None),
        ("mppi", "poly", "realistic"),
        ("ppo", "poly", "realistic"),
        ("orca", "poly", "realistic"),
        ("search,foresight=velocity", "poly", None),
    ],
)
def test_fed_what_an_environment_senses_it_gives_the_same_commands(name, backend, perception):
    env = make("Hallway", backend, library="g1-rl", actions="velocity", perception=perception).unwrapped
    obs, info = env.reset(seed=VALIDATION_SEEDS[1])
    policy, navigator = make_policy(name), Navigator(name.partition(",")[0], "g1-rl", env.world, perception=perception)
    policy.reset(env)
    crowds = []
    while info["outcome"] == "running" and info["time"] < 10:
        sensed, action = env.sensed(), policy.act(obs, info)
        crowds.append(len(sensed.people))
        assert navigator.command(time=sensed.time, pose=sensed.pose, people=sensed.people[:, 1:]) == pytest.approx(
            action, abs=1e-4
        )
        obs, *_, info = env.step(action)
    assert len(crowds) > 10 and max(crowds) > 1


@pytest.mark.parametrize("interval", [0.02, 0.3])
def test_at_any_rate_it_drives_the_real_policy_round_a_wall_and_back(interval):
    library, world = GaitLibrary.load("g1-rl"), room(obstacles=[box(1.5, -1, 1.8, 0.5)], goal=(3.5, 0), goal_radius=0.3)
    navigator, driver = Navigator("mppi", world=world), Driver(library.source_files, interval)
    ticks, time, sent = next(driver.strides(np.zeros((1, 3))))[0], 1.7e9, []
    for goal in ((3.5, 0), (0, 0)):
        navigator.set_goal(goal)
        for _ in range(round(25 / interval)):
            sent.append(navigator.command(time, ticks.poses[-1]))
            if navigator.status == "goal":
                break
            ticks, time = driver.simulator.hold(sent[-1], interval), time + interval
            assert not ticks.fell and not (1.2 < ticks.poses[-1, 0] < 2.1 and -1.3 < ticks.poses[-1, 1] < 0.8)
        assert np.hypot(*(ticks.poses[-1, :2] - goal)) <= 0.3 and not sent[-1].any()
    assert np.count_nonzero(np.diff(sent, axis=0).any(axis=1)) == pytest.approx(len(sent) * interval / 0.5, rel=0.25)


def test_it_gives_zero_and_says_why_and_then_goes_on(monkeypatch):
    navigator, clock = Navigator("mppi"), [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: clock[0])

    def status(*arguments):
        is_moving = navigator.command(*arguments).any()
        assert is_moving == (navigator.status == "running") and navigator.reason
        return navigator.status

    assert status(0, ORIGIN) == "no map"
    navigator.set_map(room())
    assert [status(0.1, ORIGIN), status(5, ORIGIN), status(5.1, ORIGIN), status(4, ORIGIN)] == ["running", "stale"] * 2
    assert status(4.1, ORIGIN) == status(4.1, ORIGIN) == "running"
    clock[0] += 2
    assert status(4.1, ORIGIN) == "stale"
    for wrong in [(np.nan, ORIGIN), (4.2, (0, np.inf, 0)), (4.2, ORIGIN, [(1, 1, np.nan, 0)])]:
        assert status(*wrong) == "not finite"
    assert [status(4.3, ORIGIN), status(4.4, (50, 0, 0)), status(4.5, (7.5, 0, 0)), status(4.6, ORIGIN)] == [
        "running",
        "no route",
        "goal",
        "goal",
    ]
    navigator.set_goal((6, 3))
    assert status(4.7, ORIGIN) == "running"
    navigator.set_map(room(obstacles=[box(2, -5, 3, 5)], goal=(1, 0)))
    assert status(4.8, ORIGIN) == "no route" and "out of reach" in navigator.reason
    navigator.set_map(room(obstacles=[box(-1, 0.3, 1, 1)]))  # by this map, its disc is already in the wall
    assert status(4.9, ORIGIN) == "running"
    navigator.set_goal(None)
    assert status(5, ORIGIN) == "no goal"


def test_it_takes_a_ros_map_and_one_of_our_own_robots(here):
    Image.fromarray(np.full((60, 100), 254, np.uint8)).save("floor.pgm")
    lines = (
        "image: floor.pgm",
        "resolution: 0.1",
        "origin: [-2, -3, 0]",
        "negate: 0",
        "occupied_thresh: 0.65",
        "free_thresh: 0.2",
    )
    (here / "floor.yaml").write_text("\n".join(lines))
    navigator = Navigator("orca", "g1", "floor.yaml", goal=(6, 0))
    assert navigator.command(0, ORIGIN).tolist() in navigator.library.commands[1:].tolist()


def test_mistakes_are_refused_at_once():
    for policy, options, cause in [
        ("search,foresight=exact", {}, "no robot knows"),
        ("generalist", {}, "trained for the 9 gaits"),
        ("mppi", {"goal": (1, np.nan)}, "must be finite"),
    ]:
        with pytest.raises(InputError, match=cause):
            Navigator(policy, **options)
    with pytest.raises(InputError, match="with no id"):
        Navigator("mppi", world=room()).command(0, ORIGIN, [(0, 1, 1, 0, 0)])
