"""The impact map Δ: an instant, plastic touchdown after which the legs swap roles."""

import math

import numpy as np

from biped_env.robot.chain import (
    CARRIERS,
    JOINTS,
    SWING_FOOT,
    Chain,
    centre_of,
    frames_at,
    joint_axis,
    joint_origin,
    motion_of,
)
from biped_env.robot.dynamics import mass_matrix, solve_in_place, spin_momentum
from biped_env.robot.vectors import Vector, add, cross, dot, row, scale, sub
from biped_env.support.compiled import Array, kernel, non_allocating_kernel


@non_allocating_kernel
def euler_angles(x: Vector, y: Vector, z: Vector) -> Vector:
    """Return the yaw, pitch and roll in radians of the frame with these axes."""
    return math.atan2(x[1], x[0]), math.atan2(-x[2], math.hypot(x[0], x[1])), math.atan2(y[2], z[2])


@kernel
def impact(chain: Chain, q: Array, rates: Array) -> tuple[Array, Array]:
    """Return the angles and rates just after touchdown, mirrored so that the new stance leg is again the right."""
    before = frames_at(chain, q)
    yaw, pitch, roll = euler_angles(row(before[8], 0), row(before[8], 1), row(before[8], 2))
    yaw = q[0] + (yaw - q[0] + math.pi) % (2 * math.pi) - math.pi
    swapped = np.array([-yaw, pitch, -roll, -q[8], -q[7], q[6], q[5], -q[4], -q[3]])
    after = frames_at(chain, swapped)

    # The impulse acts at the new ankle, so it changes no generalised momentum of the new chain.
    momenta = np.zeros(JOINTS)
    for body in range(SWING_FOOT):  # the foot that lifts was at rest
        v, w = motion_of(chain, before, rates, SWING_FOOT - 1 - body)
        linear = scale(chain.masses[body], (v[0], -v[1], v[2]))
        angular = spin_momentum(chain, after, body, (-w[0], w[1], -w[2]))
        for joint in range(CARRIERS[body] + 1):
            arm = sub(centre_of(chain, after, body), joint_origin(after, joint))
            momenta[joint] += dot(joint_axis(after, joint), add(cross(arm, linear), angular))
    solve_in_place(mass_matrix(chain, after), momenta)
    return swapped, momenta
