"""The whole body's motion through a stride, on any backend."""

from typing import Annotated, NamedTuple

import numpy as np

from biped_env.control.zero_dynamics import (
    FOOT,
    HIPS,
    INTERVALS,
    NODE_PHASE_RATE,
    NODE_YAW_RATE,
    TIME,
    YAW,
    on_ground,
    reduced_step,
    state_at_node,
)
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.posture import LEFT, LEG_JOINTS, RIGHT, Posture, moved, posture_of
from biped_env.support.compiled import Array
from biped_env.support.records import Record


class Sample(Record):
    time: float  # from the start of the stride
    stance_leg: int
    x: float  # of the middle of the hips
    y: float
    swing_x: float  # of the swing ankle
    swing_y: float
    position: Annotated[Array, (float, 3)]  # of the torso
    orientation: Annotated[Array, (float, 4)]
    angles: Annotated[Array, (float, 2 * LEG_JOINTS)]
    # In PyBullet alone:
    velocity: Annotated[Array, (float, 3)]  # of the torso
    momentum: Annotated[Array, (float, 3)]  # of the whole robot, without a payload
    torques: Annotated[Array, (float, 2 * LEG_JOINTS)]  # until the next sample


class Motion(NamedTuple):
    """In any frame that stands on the ground."""

    samples: Array
    heading: float  # at the first sample

    def posture_at(self, share: float, point: Array, start_heading: float) -> Posture:
        """The posture this far through the stride, with its hips over `point`."""
        times = self.samples["time"]
        place = np.interp(share * times[-1], times, range(len(times)))
        before, after = self.samples[int(place)], self.samples[min(int(place) + 1, len(times) - 1)]

        def between(name: str, sign: float = 1.0) -> Array:
            return before[name] + place % 1 * (sign * after[name] - before[name])

        orientation = between("orientation", np.sign(before["orientation"] @ after["orientation"]))
        posture = Posture(
            position=between("position") - [between("x"), between("y"), 0],
            orientation=orientation / np.linalg.norm(orientation),
            velocity=np.zeros(3),
            spin=np.zeros(3),
            angles=between("angles"),
            rates=np.zeros(2 * LEG_JOINTS),
        )
        return moved(posture, point[0], point[1], start_heading - self.heading)


def modelled_motion(library: GaitLibrary, primitive: int, gait_state: Array) -> Motion:
    """The stride on the zero dynamics; that of steady walking, if it would stall."""
    model, robot = library.model, library.robot
    samples = Sample.zeros(2 * (INTERVALS + 1))
    time = yaw = 0.0
    stance = np.zeros(2)
    for leg, side, steering, rows in zip((LEFT, RIGHT), (-1.0, 1.0), model.steering[primitive], np.split(samples, 2)):
        step = reduced_step(model.chain, model.gait, steering, gait_state[0], gait_state[1])
        if not step.completed:
            return modelled_motion(library, primitive, library.fixed_points[primitive])
        for node, sample in enumerate(rows):
            q, rates, _ = state_at_node(model.gait, steering, step, node)
            q[0] += side * yaw
            sample.time = time + step.history[node, TIME]
            sample.stance_leg = leg
            sample.x, sample.y = stance + on_ground(step.geometry[2 * node, HIPS], side, side * q[0])
            sample.swing_x, sample.swing_y = stance + on_ground(step.geometry[2 * node, FOOT], side, side * q[0])
            posture = posture_of(model.chain, robot.ankle_height, q, rates, leg, (sample.x, sample.y))
            sample.position = posture.position
            sample.orientation = posture.orientation
            sample.angles = posture.angles
        time = rows[-1].time
        yaw += side * step.history[-1, YAW]
        stance = np.array([rows[-1].swing_x, rows[-1].swing_y])
        gait_state = step.history[-1, [NODE_YAW_RATE, NODE_PHASE_RATE]]
    return Motion(samples=samples, heading=model.heading_offset)
