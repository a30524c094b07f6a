"""The design of a `step` library. In the quick tests a toy simulator with known answers stands in for PyBullet."""

import io
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import TEST_SEEDS, GaitLibrary, InputError, crossing_world
from biped_env.control.step.model import pendulum_stride, steady_state
from biped_env.control.step.pendulum import IN_PLACE, Command
from biped_env.control.stride import end_state, steady_velocity
from biped_env.gaits.mask_table import ALLOWED, FALLS, digits_of
from biped_env.gaits.step.design import design
from biped_env.gaits.step.mask import settled_boxes
from biped_env.gaits.step.simulator import FALL, StrideResult, TrialRunner
from biped_env.gaits.step.survey import surveyed
from biped_env.robot.humanoid.reading import NO_HINTS, read_humanoid
from biped_env.robot.meshes import path_of
from biped_env.robot.urdf import DEFAULT_URDF
from biped_env.support.jobs import resumable_jobs
from biped_env.support.progress import silent
from biped_env.worlds.world import build_scene
from helpers import make, run_policy
from humanoids import G1, five_jointed, humanoid, scaled
from planners import make_policy
from planners.experiments.soak import soak


class ToySimulator:
    """The pendulum, but 5% slow. Speed, turns and changes use up its limits, least with steps of 0.37 s."""

    def __init__(self, gaits, sharpest=1.0):
        self.pendulum, self.sharpest = gaits.pendulum, sharpest

    def reset(self, friction):
        self.state = steady_state(self.pendulum, IN_PLACE), 0.0, 0.0

    def walk(self, command, shove=0j, share=0.0):
        walked, (gait_state, speed, _) = Command(*np.multiply(command, 0.95)), self.state
        stride, change = pendulum_stride(self.pendulum, gait_state, walked), abs(walked.forward - speed)
        self.state = end_state(stride, 4), walked.forward, change
        constraint_use = max(
            walked.forward * (0.9 + 9 * abs(self.pendulum.step_time - 0.37)), abs(walked.turn) / self.sharpest
        )
        return StrideResult(stride, FALL if change > 0.8 else max(constraint_use * 0.9, change / 0.7))

    def extent(self):
        return 0.2 + 0.1 * self.state[1]

    def get_state(self):
        return self.state

    def set_state(self, state):
        self.state = state

    def close(self):
        pass


class AtOnce:
    def run(self, stage, jobs):
        return [as_resumed(job()) for job in jobs.values()]


def as_resumed(result):
    file = io.BytesIO()
    np.save(file, result)
    return np.load(io.BytesIO(file.getvalue()))


def toy_design(tmp_path, simulator=ToySimulator, **toy):
    path = tmp_path / "toy.urdf"
    path.write_text(humanoid())
    return design(path, NO_HINTS, read_humanoid(path), 0.5, 0, TrialRunner(partial(simulator, **toy), AtOnce()))


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """A library for the toy, and its commands."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("biped_env.gaits.step.design.BOLDNESS", [1.0])
        library = toy_design(tmp_path_factory.mktemp("design"), sharpest=0.6)
    return library, library.commands


def test_it_tunes_the_gait_to_the_robots_limits(designed):
    library, commands = designed
    assert library.pendulum.step_time == pytest.approx(0.37, abs=0.015)
    assert 0.7 < commands[:, 0].max() < 0.87 and library.radius == pytest.approx(
        0.2 + 0.1 * commands[:, 0].max(), abs=0.01
    )
    assert 0.4 < commands[:, 2].max() < 0.6  # eased from 30° a stride, which is 0.7 rad/s


def test_it_trims_each_primitive_to_deliver_its_command(designed):
    library, commands = designed
    np.testing.assert_allclose([steady_velocity(each) for each in library.steady_strides], commands, atol=0.004)
    assert library.requests[library.primitives.straight].forward == pytest.approx(
        commands[library.primitives.straight, 0] / 0.95, abs=0.004
    )


def test_it_masks_the_switches_that_fall(designed):
    library, commands = designed
    changes, entries = np.abs(commands[:, None, 0] - commands[:, 0]), digits_of(library.mask.verdicts)
    assert (entries[changes < 0.3] == ALLOWED).all() and (entries[changes > 0.71] != ALLOWED).all()
    assert ((entries == FALLS) == (changes > 0.8)).all() and (entries == FALLS).any()


def test_it_fits_the_toys_own_map(designed):
    library, _ = designed
    state = library.fixed_points[6] + (0.01, -0.01, 0.05, 0.03)
    true = pendulum_stride(library.pendulum, state, Command(*np.multiply(library.requests[9], 0.95)))
    assert library.fast_model.stride(6, state, 9) == pytest.approx(true, abs=1e-3)


def test_the_boxes_of_a_deadbeat_map_are_as_large_as_its_errors(designed):
    library, entries = designed[0], digits_of(designed[0].mask.verdicts)
    errors = np.tile([0.01, 0.02, 0.03, 0.04], (len(library), 1))  # the map is deadbeat, so they add up just once
    low, high = settled_boxes(library.pendulum, library.fit, entries == ALLOWED, -errors, 2 * errors)
    np.testing.assert_allclose(high - low, 3 * errors, atol=2e-3)


def test_a_switch_that_is_feasible_only_from_steady_walking_is_masked(tmp_path):
    class Reeling(ToySimulator):
        """It cannot begin to sidestep to the left on the spot just as it has stopped."""

        def walk(self, command, shove=0j, share=0.0):
            _, speed, last_change = self.state
            result = super().walk(command)
            is_reeling = abs(speed) < 0.01 and last_change > 0.1 and command.left > 0.05 and abs(command.forward) < 0.01
            return result._replace(constraint_use=3.0) if is_reeling else result

    feasible = digits_of(toy_design(tmp_path, Reeling).mask.verdicts) == ALLOWED
    assert (
        feasible[:3, 5].all() and not feasible[:3, 4].all() and feasible[:, 4].sum() > 1
    )  # but it can still be started


def test_a_robot_that_many_switches_take_near_its_limits_gets_a_milder_menu(tmp_path):
    class Clumsy(ToySimulator):
        def walk(self, command, shove=0j, share=0.0):
            result = super().walk(command)
            return result._replace(constraint_use=max(result.constraint_use, self.state[2] / 0.4))

    nimble, clumsy = toy_design(tmp_path), toy_design(tmp_path, Clumsy)
    assert (clumsy.commands.max(axis=0) < 0.85 * nimble.commands.max(axis=0)).all()
    assert np.mean(np.array(clumsy.mask.strains) <= 0.65) >= 0.6


def test_slopes_under_which_the_boxes_grow_give_way_to_the_pendulums(tmp_path, monkeypatch):
    class Ringing(ToySimulator):
        """A change of speed leaves an offset that spirals in. A box round such a spiral grows."""

        def reset(self, friction):
            super().reset(friction)
            self.ringing = 0j

        def walk(self, command, shove=0j, share=0.0):
            result = super().walk(command)
            self.ringing = self.ringing * (0.6 + 0.6j) + 0.3 * self.state[2]
            self.state = self.state[0].copy(), *self.state[1:]  # only the measured state rings
            end_state(result.stride, 4)[:2] += self.ringing.real, self.ringing.imag
            return result

    library = toy_design(tmp_path, Ringing)
    assert np.isfinite(library.mask.settled_high).all()
    monkeypatch.setattr("biped_env.gaits.step.survey._TRUSTS", [0.04])
    with pytest.raises(InputError, match="do not settle"):
        surveyed(library, TrialRunner(Ringing, AtOnce()))


def test_a_robot_that_cannot_turn_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot keep up even a quarter of \+\d+°/s"):
        toy_design(tmp_path, sharpest=0.05)


def test_jobs_that_were_finished_are_not_run_again(tmp_path):
    folder, good, bad = tmp_path / "kept", partial(np.full, 2, 7), partial(np.ones, -1)
    with pytest.raises(ValueError, match="negative"), resumable_jobs(folder, silent) as jobs:
        jobs.run("first", {"a": good})
        jobs.run("second", {"b": bad})
    (folder / "b.npy").write_bytes(b"damaged")
    with resumable_jobs(folder, silent) as jobs:
        assert np.array(jobs.run("again", {"b": partial(np.zeros, 2), "a": bad})).tolist() == [[0, 0], [7, 7]]
    assert not folder.exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "step", "--turns", "0"], "--turns is for --method paper"),
        (["--method", "paper", "--sole", "1", "1"], "are for --method step"),
        (["--hold", "waist"], "expected JOINT=ANGLE"),
        (["--urdf", str(G1), "--method", "paper"], "topology differs"),
    ],
)
def test_flags_of_the_other_method_are_refused(here, capsys, flags, cause):
    assert main(["gaits", "design", *flags]) == 2
    assert cause in capsys.readouterr().err


ROBOTS = {
    "Talos": lambda folder: path_of("package://example-robot-data/robots/talos_data/robots/talos_reduced.urdf"),
    "Romeo": lambda folder: path_of("package://example-robot-data/robots/romeo_description/urdf/romeo_small.urdf"),
    "five joints": lambda folder: written(folder, five_jointed(G1.read_text())),
    "half": lambda folder: written(folder, scaled(DEFAULT_URDF.read_text(), 0.5)),
    "twice": lambda folder: written(folder, scaled(DEFAULT_URDF.read_text(), 2)),
}


def written(folder, urdf):
    (folder / "robot.urdf").write_text(urdf)
    return folder / "robot.urdf"


def is_wide_enough(seed, radius):
    try:
        return bool(build_scene(crossing_world(seed), radius + 0.1))
    except InputError:
        return False


@pytest.mark.soak
@pytest.mark.parametrize("name", ROBOTS)
def test_one_command_makes_a_robot_navigate_though_it_is_killed_on_the_way(here, name):
    words = ["gaits", "design", "--method", "step", "--urdf", str(ROBOTS[name](here)), "--out", "robot.json"]
    with subprocess.Popen([sys.executable, "-c", "from biped_cli.main import main; main()", *words]) as first:
        while first.poll() is None and len(list(here.glob("robot.json.trials/*"))) < 30:
            time.sleep(0.5)
        first.kill()
    assert main(words) == 0
    library = GaitLibrary.load("robot.json")
    assert soak(library, 1000, seed=11).falls == 0
    seeds = [seed for seed in TEST_SEEDS[:60] if is_wide_enough(seed, library.radius)][:10]
    env = make("Crossing", "pybullet", library=library)
    assert sum(run_policy(env, make_policy("search"), seed)[-1]["is_success"] for seed in seeds) >= 9
