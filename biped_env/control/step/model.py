"""The pendulum's stride in closed form: the backend `hzd`, and the poses that the views draw for it."""

import cmath
from typing import NamedTuple

import numpy as np

from biped_env.control.motion import Motion, make_samples
from biped_env.control.step.pendulum import STATE_SIZE, Command, Pendulum, PendulumState, inwards, other
from biped_env.control.step.swing import LIFT, SwingPath
from biped_env.control.stride import DURATION, SEGMENTS, STRIDE_SIZE, TURN, end_state, path_of
from biped_env.robot.humanoid.kinematics import Stance, knees_bent, stance_for
from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.links import Placement, rotation_about
from biped_env.robot.posture import LEFT, RIGHT
from biped_env.support.compiled import Array

_POSES = 8  # intervals in a step


class PendulumStep(NamedTuple):
    """One step of the pendulum, in the frame of the pose at the start of the stride."""

    foot: complex
    start: PendulumState


def steps_from(pendulum: Pendulum, start: PendulumState, command: Command) -> list[PendulumStep]:
    """Return the pendulum's steps through a stride.

    They are the one on the left foot, the one on the right, and the beginning of the next stride's first.
    """
    steps = [PendulumStep(foot=-start.offset, start=start)]
    for done, leg in enumerate((LEFT, RIGHT)):
        end = pendulum.after(steps[-1].start, pendulum.step_time)
        aim = pendulum.aim_after(command, leg) * cmath.exp(1j * done * command.turn * pendulum.step_time)
        offset = pendulum.offset_for(end.velocity, aim)
        steps.append(PendulumStep(foot=steps[-1].foot + end.offset - offset, start=PendulumState(offset, end.velocity)))
    return steps


def pendulum_stride(pendulum: Pendulum, gait_state: Array, command: Command) -> Array:
    *steps, last = steps_from(pendulum, PendulumState.of(gait_state), command)
    times = pendulum.step_time * np.linspace(0, 1, SEGMENTS // 2 + 1)[1:]
    stride = np.zeros(STRIDE_SIZE)
    stride[DURATION] = 2 * pendulum.step_time
    stride[TURN] = command.turn * stride[DURATION]
    path_of(stride)[:] = [step.foot + pendulum.after(step.start, time).offset for step in steps for time in times]
    end_state(stride, STATE_SIZE)[:] = last.start.turned(cmath.exp(-1j * stride[TURN])).as_gait_state()
    return stride


def steady_state(pendulum: Pendulum, command: Command) -> Array:
    """Return the gait state (4,) of steady walking under this command.

    The foot placement is deadbeat, so one stride leads here from anywhere.
    """
    return end_state(pendulum_stride(pendulum, np.zeros(STATE_SIZE), command), STATE_SIZE)


def pendulum_motion(
    robot: Humanoid, pendulum: Pendulum, last: Command, gait_state: Array, command: Command, with_joints: bool = True
) -> Motion:
    """Return a stride in which the body follows the pendulum and, if asked, the joints follow by inverse kinematics."""
    period, start = pendulum.step_time, PendulumState.of(gait_state)
    steps = steps_from(pendulum, start, command)
    # The right foot starts where the last primitive leaves it in steady walking.
    steady = steps_from(pendulum, PendulumState.of(steady_state(pendulum, last)), last)
    behind = (steady[1].foot - steady[2].foot) * cmath.exp(-2j * last.turn * period)
    feet = [steps[0].foot + behind, *(step.foot for step in steps)]
    yaws = period * np.array([-0.5 * last.turn, 0.5 * last.turn, 1.5 * command.turn, 2.5 * command.turn])

    samples, stance = make_samples(2 * (_POSES + 1), len(robot.joints)), knees_bent(robot) if with_joints else None
    for done, (leg, rows) in enumerate(zip((LEFT, RIGHT), np.split(samples, 2))):
        path = SwingPath(feet[done], yaws[done], yaws[done + 2], ground=0.0, lift=LIFT * pendulum.height)
        for share, sample in zip(np.linspace(0, 1, _POSES + 1), rows):
            centre = steps[done].foot + pendulum.after(steps[done].start, share * period).offset
            swing = path.at(share, period, feet[done + 2])
            sample.time = (done + share) * period
            sample.stance_leg = leg
            sample.x, sample.y = centre.real, centre.imag
            sample.swing_x, sample.swing_y = swing.position[:2]
            if stance is None:
                continue
            soles = {leg: _flat(_point(feet[done + 1]), yaws[done + 1]), other(leg): _flat(swing.position, swing.yaw)}
            yaw = command.turn * sample.time
            stance = stance_for(robot, _point(centre, pendulum.height), yaw, (soles[RIGHT], soles[LEFT]), stance)
            sample.position = stance.torso.carry(robot.torso_centre)
            sample.orientation = (0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
            sample.angles = stance.angles
    return Motion(samples=samples, heading=0.0)


def standing(robot: Humanoid, pendulum: Pendulum) -> Stance:
    """Return the robot's stance with its centre of mass at the pendulum's height, and its feet abreast."""
    soles = [_flat(_point(-0.5j * inwards(leg) * pendulum.step_width), 0.0) for leg in (RIGHT, LEFT)]
    return stance_for(robot, _point(0j, pendulum.height), 0.0, soles, knees_bent(robot))


def _point(level: complex, height: float = 0.0) -> Array:
    return np.array([level.real, level.imag, height])


def _flat(position: Array, yaw: float) -> Placement:
    return Placement(position, rotation_about((0, 0, 1), yaw))
