"""The whole body's motion through a stride, on any backend."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from biped_env.backends.bullet.servo import LOG_ANGLES, LOG_ORIENTATION, LOG_POSITION
from biped_env.control.zero_dynamics import INTERVALS, TIME, YAW, reduced_step, state_at_node
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.posture import LEFT, RIGHT, Posture, posture_of
from biped_env.support.compiled import Array


class Motion(NamedTuple):
    """Rows in the columns of the servo's log, and the heading at the first row, in the same frame."""

    log: Array
    heading: float

    def posture_at(self, share: float, point: Array, start_heading: float) -> Posture:
        """The posture this far through the stride, with its hips over `point`."""
        times = self.log[:, 0]
        place = np.interp(times[0] + share * (times[-1] - times[0]), times, range(len(times)))
        before, after = self.log[int(place)], self.log[min(int(place) + 1, len(times) - 1)].copy()
        attitude = slice(LOG_ORIENTATION, LOG_ANGLES)
        after[attitude] *= np.sign(after[attitude] @ before[attitude])
        row, turn = (before + place % 1 * (after - before), Rotation.from_euler("z", start_heading - self.heading))
        position = turn.apply(row[LOG_POSITION:LOG_ORIENTATION] - [row[1], row[2], 0]) + np.r_[point, 0]
        orientation = (turn * Rotation.from_quat(row[attitude])).as_quat()
        return Posture(position, orientation, (0, 0, 0), (0, 0, 0), row[LOG_ANGLES:], np.zeros(12))


def modelled_motion(library: GaitLibrary, primitive: int, gait_state: Array) -> Motion:
    """The stride on the zero dynamics; that of steady walking, if it would stall."""
    model, robot, rows, time, yaw = library.model, library.robot, [], 0.0, 0.0
    for leg, side, steering in zip((LEFT, RIGHT), (-1, 1), model.steering[primitive]):
        step = reduced_step(model.chain, model.gait, steering, gait_state[0], gait_state[1])
        if not step.completed:
            return modelled_motion(library, primitive, library.fixed_points[primitive])
        for node in range(INTERVALS + 1):
            q, rates, _ = state_at_node(model.gait, steering, step, node)
            q[0] += side * yaw
            posture = posture_of(model.chain, robot.ankle_height, q, rates, leg, (0, 0))
            rows.append(
                [time + step.history[node, TIME], 0, 0, *posture.position, *posture.orientation, *posture.angles]
            )
        time, yaw, gait_state = rows[-1][0], yaw + side * step.history[-1, YAW], step.history[-1, 2:]
    return Motion(np.array(rows), model.heading_offset)
