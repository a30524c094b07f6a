"""Choosing the crouch, the step's time and width, and the top speed, by walking the robot on slippery ground."""

import cmath
import math
from itertools import product

import numpy as np

from biped_env.control.step.model import standing
from biped_env.control.step.pendulum import IN_PLACE, Command, Pendulum
from biped_env.control.stride import steady_velocity
from biped_env.gaits.step.menu import menu
from biped_env.gaits.step.records import Gaits, Primitive
from biped_env.gaits.step.robot_record import RobotRecord, humanoid_of
from biped_env.gaits.step.simulator import FALL, GRIP, Simulator, TrialRunner, ease_into
from biped_env.robot.chain import GRAVITY
from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.humanoid.statics import standing_efforts
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

# In leg lengths: how far below its tallest the robot walks, and how far apart its soles are.
CROUCHES = (0.02, 0.045, 0.08, 0.115, 0.15)
GAPS = (0.11, 0.16, 0.22)
STEP_ANGLES = (1.15, 1.3, 1.5, 1.75, 2.05)  # ω T
FROUDE = 0.38  # the top speed is at most this times √(g L), for legs of length L: a brisk walk
MOST_STEADY_USE = 0.7  # the most that a steady gait may have, which leaves room for switching
FINALISTS = 5
_SLOWEST = 0.1  # of that top speed: a robot that cannot reach this is refused
_SHOVE = 0.22  # of ω H
_REACHED = 3e-3  # of the leg's length, by inverse kinematics


def tune(record: RobotRecord, friction: float, runner: TrialRunner) -> tuple[Gaits, float]:
    """Choose a gait, with stepping in place as its only primitive, and return it with its top speed in m/s."""
    robot = humanoid_of(record)
    fastest, tallest = FROUDE * math.sqrt(GRAVITY * robot.leg_length), _tallest(robot)

    def gait(crouch: float, angle: float, gap: float) -> Gaits:
        height = tallest - crouch * robot.leg_length
        return Gaits(
            robot=record,
            radius=robot.leg_length,
            height=round(height, 3),
            step_time=round(angle * math.sqrt(height / GRAVITY), 2),
            step_width=round(robot.soles[0].width + gap * robot.leg_length, 3),
            friction=friction,
            primitives=[Primitive(command=list(IN_PLACE), request=list(IN_PLACE))],
        )

    _require_strength(robot, gait(CROUCHES[0], STEP_ANGLES[0], GAPS[0]).pendulum, spare=1.0)
    shapes = list(product(CROUCHES, STEP_ANGLES))
    ramps = runner.run("Trying crouches and step times", _ramp, [(gait(*shape, GAPS[0]), fastest) for shape in shapes])
    ranked = sorted(zip(ramps, shapes), key=lambda pair: (-pair[0][0], pair[0][1]))
    finalists = [gait(*shape, gap) for (_, shape), gap in product(ranked[:FINALISTS], GAPS)]
    scores = runner.run("Trying the best in switches and shoves", _course, [(each, fastest) for each in finalists])
    best = int(np.argmax([speed / fastest + ease + 0.3 * survived for speed, ease, survived in scores]))
    if scores[best][0] < _SLOWEST * fastest:
        _require_strength(robot, gait(CROUCHES[1], STEP_ANGLES[0], GAPS[0]).pendulum, spare=1.6)
        raise InputError(
            "this robot walks steadily at no crouch and step time that were tried, though it is strong enough to "
            "stand; check its efforts and its joints' limits, or give its soles' size with --sole LENGTH WIDTH"
        )
    return finalists[best], float(scores[best][0])


def _tallest(robot: Humanoid) -> float:
    """Return the greatest height of the centre of mass at which both soles reach the ground."""
    width = robot.soles[0].width + GAPS[1] * robot.leg_length
    for height in robot.leg_length * np.arange(2.0, 0.3, -0.1):
        if standing(robot, Pendulum(height, 0.0, width)).miss < _REACHED:
            for rise in robot.leg_length * 0.1 / 2 ** np.arange(1, 7):
                height += rise * (standing(robot, Pendulum(height + rise, 0.0, width)).miss < _REACHED)
            return float(height)
    raise InputError("the legs cannot put both soles flat under the body; check their joints' limits and axes")


def _ramp(simulator: Simulator, gaits: Gaits, fastest: float) -> Array:
    """Speed up until a limit is nearly used up, and return the speed that was reached and the constraint use there."""
    simulator.reset(gaits.friction)
    reached = np.array([0.0, FALL])
    for asked in fastest * np.arange(0, 1.2, 0.06):
        result = simulator.walk(Command(asked, 0.0, 0.0))
        if result.constraint_use < FALL:
            result = simulator.walk(Command(asked, 0.0, 0.0))
        if result.constraint_use > MOST_STEADY_USE:
            break
        reached[:] = min(steady_velocity(result.stride)[0], fastest), result.constraint_use
        if reached[0] == fastest:
            break
    return reached


def _course(simulator: Simulator, gaits: Gaits, fastest: float) -> Array:
    """Walk a test course, and return three scores.

    They are the top speed, how easy random switches were from 0 to 1, and the share of shoves that were survived.
    """
    speed = float(f"{_ramp(simulator, gaits, fastest)[0]:.2g}")
    if speed < _SLOWEST * fastest:
        return np.array([speed, 0, 0])
    commands, rng = menu(speed, gaits.step_time), np.random.default_rng(0)
    simulator.reset(gaits.friction)
    ease = []
    for index in rng.integers(len(commands), size=50):
        constraint_use = simulator.walk(commands[index]).constraint_use
        ease.append(max(1 - constraint_use / 1.5, 0))
        if constraint_use > 1:
            simulator.reset(gaits.friction)

    cruise, survived = Command(0.7 * speed, 0.0, 0.0), []
    ease_into(simulator, cruise, GRIP)
    cruising = simulator.get_state()
    for way, share in product(range(8), (0.1, 0.35)):
        simulator.set_state(cruising)
        shove = _SHOVE * gaits.pendulum.frequency * gaits.height * cmath.exp(1j * math.tau * way / 8)
        survived.append(all(simulator.walk(cruise, each, share).constraint_use < FALL for each in (shove, 0j, 0j)))
    return np.array([speed, np.mean(ease), np.mean(survived)])


def _require_strength(robot: Humanoid, pendulum: Pendulum, spare: float) -> None:
    """Refuse a robot unless each joint has `spare` times the torque that it takes to stand."""
    needed = standing_efforts(robot, standing(robot, pendulum))
    worst = int(np.argmax(needed / robot.efforts))
    if spare * needed[worst] > robot.efforts[worst]:
        raise InputError(
            f"this robot is too weak to walk: just to stand on one leg, joint {robot.joint_names[worst]} needs "
            f"{needed[worst]:.3g} N m, and has {robot.efforts[worst]:.3g}; check the file's efforts and masses"
        )
