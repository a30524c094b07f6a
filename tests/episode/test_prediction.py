"""The open interface: get_state, set_state, predict and last_stride."""

import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import InputError
from helpers import make, poses, rollout, room


@pytest.mark.parametrize(
    ("task", "options"),
    [("Crowd", {"dwell": (2, 2)}), ("Social", {"library": "agile"}), ("Unmapped", {"library": "pace"})],
)
def test_exact_prediction_equals_stepping(task, options, rng):
    core, masked, endings = make(task, **options).unwrapped, 0, set()
    for seed in range(4):
        rollout(core, [STRAIGHT], seed)
        state, actions = core.get_state(), rng.integers(core.action_space.n, size=(8, 10))
        future = core.predict(actions, foresight="exact")
        assert core.get_state() == state
        for sequence, row in enumerate(actions):
            core.set_state(state)
            for stride, (_, reward, _, _, info) in enumerate(rollout(core, row)):
                at = sequence, stride
                predicted = [*future.poses[at], *future.gait_states[at], future.times[at], future.clearances[at]]
                assert predicted == [*info["pose"], *info["gait_state"], info["time"], info["clearance"]]
                assert (future.rewards[at], future.outcomes[at]) == (reward, info["outcome"])
                assert future.allowed[at] != info["masked"]
                masked += info["masked"]
                endings.add(info["outcome"])
    assert masked
    assert "collision" in endings


def test_velocity_foresight_keeps_the_present_velocity():
    def clearances(path, foresight):
        env = make(world=room(moving=[{"radii": (0.3, 0.3), "path": path}]))
        rollout(env, [STRAIGHT], seed=0)
        return env.unwrapped.predict([[STRAIGHT] * 6], foresight=foresight).clearances

    turning, going_on = [(0, 3, 3), (2, 3, 2), (4, 3, 4)], [(0, 3, 3), (12, 3, -3)]
    np.testing.assert_allclose(clearances(turning, "velocity"), clearances(going_on, "exact"), atol=1e-12)
    assert clearances(turning, "velocity").min() == 0 < clearances(turning, "exact").min()


def test_the_cost_to_go_is_the_distance_on_an_open_floor():
    env = make(world=room())
    env.reset(seed=0)
    future = env.unwrapped.predict([[STRAIGHT, STRAIGHT, LEFT, STRAIGHT]])
    np.testing.assert_allclose(future.cost_to_go, np.linalg.norm(future.poses[..., :2] - [8, 0], axis=-1), rtol=0.03)


@pytest.mark.parametrize("backend", ["poly", "hzd"])
def test_a_state_replays_exactly_in_another_environment(backend, rng):
    first, second = (make("Crowd", backend, noise=1, dwell=2).unwrapped for _ in range(2))
    for seed in range(3):
        ((obs, *_, info),) = rollout(first, [LEFT], seed)
        state, actions = pickle.loads(pickle.dumps(first.get_state())), rng.integers(3, size=8)
        assert data_equivalence(second.set_state(state), (obs, info), exact=True)
        assert data_equivalence(rollout(second, actions), rollout(first, actions), exact=True)


@pytest.mark.parametrize("options", [{}, {"solid": True, "balance": True, "push": 0.3}])
def test_pybullet_replays_to_within_a_millimetre(options):
    core = make("Crossing", "pybullet", **options).unwrapped
    rollout(core, [LEFT], seed=0)
    state, went = core.get_state(), poses(rollout(core, [RIGHT, STRAIGHT]))
    rollout(core, [STRAIGHT], seed=1)
    core.set_state(state)
    np.testing.assert_allclose(poses(rollout(core, [RIGHT, STRAIGHT])), went, atol=1e-3)


@pytest.mark.parametrize(
    ("actions", "message"), [([0, 1], "shape"), ([[0], [0, 1]], "rows differ"), ([[3]], "not 3"), ([[0.5]], "whole")]
)
def test_wrong_actions_are_refused(actions, message):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.unwrapped.predict(actions)


def test_a_state_of_another_library_is_refused():
    ours, theirs = make().unwrapped, make(library="turn5").unwrapped
    theirs.reset(seed=0)
    for use in (ours.set_state, lambda state: ours.predict([[STRAIGHT]], state)):
        with pytest.raises(InputError, match=r"another library \(turn5\)"):
            use(theirs.get_state())


def test_the_last_stride_agrees_across_backends_and_with_bullet():
    cores = [make(backend=backend, world=room(start=(1, 2, 0.7))).unwrapped for backend in ("pybullet", "poly")]
    for core in cores:
        core.reset(seed=0)
        assert core.last_stride is None
        info = rollout(core, [STRAIGHT, LEFT])[-1][4]
        assert core.last_stride.path[-1].tolist() == [info["time"], *info["pose"][:2]]
    real, model = (core.last_stride for core in cores)
    np.testing.assert_allclose(real.footsteps, model.footsteps, atol=0.03)
    np.testing.assert_allclose(real.joint_angles[-1, :3], model.joint_angles[-1, :3], atol=0.03)
    assert model.torques is None
    assert 1 < np.abs(real.torques).max() <= 30
    mean_force = np.diff(real.times) @ real.contact_forces[:-1] / np.ptp(real.times)
    assert mean_force[2] == pytest.approx(9.81 * cores[0].library.robot.mass, rel=0.02)

    physics, walker = cores[0].physics, cores[0].simulation.backend.walkers[0].client
    left_foot = walker.api.getLinkState(physics.robot, walker.joints[11], 0, 1, physics.client_id)[0]
    np.testing.assert_allclose(real.footsteps[1], left_foot[:2], atol=2e-3)


def test_the_certificate_is_open(library):
    proof = library.certificate
    assert (proof.contraction, proof.dwell_time, proof.mu > 1) == (0.12, 1, True)
    assert proof.in_omega(proof.fixed_points).all()
    assert not proof.in_omega(proof.fixed_points[0] + 1)
