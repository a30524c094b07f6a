"""A step of the zero dynamics as a function of time, for a robot that has left them to find its way back to."""

from typing import Annotated

import numpy as np

from biped_env.control.paper.capture import capture_point
from biped_env.control.paper.zero_dynamics import (
    INTERVALS,
    NODE_PHASE_RATE,
    NODE_YAW_RATE,
    TIME,
    ReducedModel,
    reduced_step,
    state_at_node,
)
from biped_env.robot.chain import JOINTS, SWING_FOOT, centre_of, frames_at, phase
from biped_env.support.compiled import Array, kernel, non_allocating_kernel
from biped_env.support.records import Record

NODES = INTERVALS + 1


class Reference(Record):
    """One step of the zero dynamics, tabulated in time. It begins with an impact at zero yaw."""

    times: Annotated[Array, (float, NODES)]
    angles: Annotated[Array, (float, (NODES, JOINTS))]
    speeds: Annotated[Array, (float, (NODES, JOINTS))]
    captures: Annotated[Array, (complex, NODES)]
    end_foot: Annotated[complex, complex]
    end_yaw_rate: float
    end_phase_rate: float


@kernel
def write_reference(
    model: ReducedModel, steering: Array, frequency: float, yaw_rate: float, phase_rate: float, references_out: Array
) -> bool:
    """Tabulate the step that starts from this gait state, and return False if it stalls."""
    step = reduced_step(model.chain, model.gait, steering, yaw_rate, phase_rate)
    if not step.completed:
        return False
    reference = references_out[0]
    for node in range(NODES):
        q, rates, _ = state_at_node(model.gait, steering, step, node)
        frames = frames_at(model.chain, q)
        reference.times[node] = step.history[node, TIME]
        reference.captures[node] = capture_point(model.chain, frames, rates, frequency)
        for joint in range(JOINTS):
            reference.angles[node, joint] = q[joint]
            reference.speeds[node, joint] = rates[joint]
    x, y, _ = centre_of(model.chain, frames, SWING_FOOT)
    reference.end_foot = complex(x, y)
    reference.end_yaw_rate = step.history[INTERVALS, NODE_YAW_RATE]
    reference.end_phase_rate = step.history[INTERVALS, NODE_PHASE_RATE]
    return True


@non_allocating_kernel
def at_phase(reference: Reference, theta: float) -> tuple[float, complex]:
    """Return the time and the capture point at which the reference has this phase."""
    first, last = phase(reference.angles[0]), phase(reference.angles[INTERVALS])
    place = min(max((theta - first) / (last - first), 0.0), 1.0) * INTERVALS
    node = min(int(place), INTERVALS - 1)
    share = place - node
    time = (1 - share) * reference.times[node] + share * reference.times[node + 1]
    return time, (1 - share) * reference.captures[node] + share * reference.captures[node + 1]


@kernel
def angles_at(reference: Reference, time: float) -> Array:
    """Return the reference's joint angles at this time, by cubic Hermite interpolation.

    Beyond either end of the step, the joints keep their rates.
    """
    inside = min(max(time, 0.0), reference.times[INTERVALS])
    node = 0
    while node < INTERVALS - 1 and reference.times[node + 1] < inside:
        node += 1
    span = reference.times[node + 1] - reference.times[node]
    s = (inside - reference.times[node]) / span
    q = np.empty(JOINTS)
    for joint in range(JOINTS):
        first, last = reference.angles[node, joint], reference.angles[node + 1, joint]
        first_rate, last_rate = reference.speeds[node, joint], reference.speeds[node + 1, joint]
        q[joint] = first + (last - first) * s * s * (3 - 2 * s)
        q[joint] += span * s * (1 - s) * ((1 - s) * first_rate - s * last_rate)
        q[joint] += (time - inside) * (last_rate if time > inside else first_rate)
    return q
