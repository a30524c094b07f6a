"""The whole body's motion through a stride on the zero dynamics."""

import numpy as np

from biped_env.control.motion import Motion, Sample
from biped_env.control.paper.zero_dynamics import (
    FOOT,
    HIPS,
    INTERVALS,
    NODE_PHASE_RATE,
    NODE_YAW_RATE,
    TIME,
    YAW,
    ReducedModel,
    on_ground,
    reduced_step,
    state_at_node,
)
from biped_env.robot.posture import LEFT, RIGHT, posture_of
from biped_env.support.compiled import Array


def motion_on_zero_dynamics(
    model: ReducedModel, ankle_height: float, primitive: int, gait_state: Array
) -> Motion | None:
    """Return the whole body's motion through one stride from this gait state, or None if the robot would stall."""
    samples = Sample.zeros(2 * (INTERVALS + 1))
    time = yaw = 0.0
    stance = np.zeros(2)
    for leg, side, steering, rows in zip((LEFT, RIGHT), (-1.0, 1.0), model.steering[primitive], np.split(samples, 2)):
        step = reduced_step(model.chain, model.gait, steering, gait_state[0], gait_state[1])
        if not step.completed:
            return None
        for node, sample in enumerate(rows):
            q, rates, _ = state_at_node(model.gait, steering, step, node)
            q[0] += side * yaw
            sample.time = time + step.history[node, TIME]
            sample.stance_leg = leg
            sample.x, sample.y = stance + on_ground(step.geometry[2 * node, HIPS], side, side * q[0])
            sample.swing_x, sample.swing_y = stance + on_ground(step.geometry[2 * node, FOOT], side, side * q[0])
            posture = posture_of(model.chain, ankle_height, q, rates, leg, (sample.x, sample.y))
            sample.position = posture.position
            sample.orientation = posture.orientation
            sample.angles = posture.angles
        time = rows[-1].time
        yaw += side * step.history[-1, YAW]
        stance = np.array([rows[-1].swing_x, rows[-1].swing_y])
        gait_state = step.history[-1, [NODE_YAW_RATE, NODE_PHASE_RATE]]
    return Motion(samples=samples, heading=model.heading_offset)
