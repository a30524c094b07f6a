"""The last stride, moment by moment, in the world's coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from biped_env.backends.bullet.conditions import PUSH_DURATION
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.episode.outcome import COLLISION, FALL
from biped_env.episode.simulation import Simulation
from biped_env.robot.chain import GRAVITY
from biped_env.robot.urdf import SIDES
from biped_env.support.compiled import Array
from biped_env.support.records import as_table


@dataclass(frozen=True, eq=False)
class LastStride:
    """See docs/planning.md."""

    path: Array  # rows (time, x, y): the chords against which collisions are judged
    footsteps: Array  # rows (x, y): where the right foot landed, and then the left
    times: Array  # of the samples below
    stance_legs: Array  # "left" or "right"
    joint_angles: Array  # (samples, joints)
    torques: Array | None  # (samples, joints), each held until the next sample
    contact_forces: Array | None  # (samples, 3) on the whole robot, likewise
    joint_names: tuple[str, ...]


def last_stride_of(simulation: Simulation, before: dict[str, Any]) -> LastStride:
    """`before` holds the fields of the robot's `State` at the start of the stride."""
    state = simulation.batch.states[0]
    path = as_table(simulation.workspaces[0].path).copy()
    walker = simulation.walkers[0] if simulation.walkers else None
    library = simulation.library
    joint_names = tuple(library.robot.joints)
    gait_state = before["gait_state"][: library.state_size]
    motion = walker.motion if walker else library.modelled_motion(before["primitive"], gait_state, state.primitive)
    is_cut_short = state.outcome == FALL or (state.outcome == COLLISION and simulation.rules.solid)
    samples = motion.samples[:1] if is_cut_short and not walker else motion.samples  # a model falls on the spot

    # Points in the plane are complex numbers here. Noise moves a stride's end, and the feet drift along with it.
    share = samples["time"] / max(samples["time"][-1], 1e-12)
    turn = np.exp(1j * (before["heading"] - motion.heading))
    hips = samples["x"] + 1j * samples["y"]
    start, end = complex(*path[0, 1:]), complex(*path[-1, 1:])
    drift = end - start - turn * (hips[-1] - hips[0])
    swing = start + turn * (samples["swing_x"] + 1j * samples["swing_y"] - hips[0]) + share * drift
    landings = [*np.flatnonzero(np.diff(samples["stance_leg"])), *([] if is_cut_short else [-1])]

    torques = forces = None
    if walker:
        torques = np.vstack([samples["torques"][:-1, : len(joint_names)], np.zeros(len(joint_names))])
        forces = _contact_forces(walker)
        level = turn * (forces[:, 0] + 1j * forces[:, 1])
        forces[:, 0], forces[:, 1] = level.real, level.imag
    return LastStride(
        path=path,
        footsteps=np.column_stack([swing[landings].real, swing[landings].imag]),
        times=path[0, 0] + share * (path[-1, 0] - path[0, 0]),
        stance_legs=np.array(SIDES)[samples["stance_leg"]],
        joint_angles=samples["angles"][:, : len(joint_names)].copy(),
        torques=torques,
        contact_forces=forces,
        joint_names=joint_names,
    )


def _contact_forces(walker: BulletWalker) -> Array:
    """By Newton's second law, from the change of momentum in each tick. Asking Bullet would slow every stride."""
    samples, payload = walker.motion.samples, walker.conditions.payload
    momentum = samples["momentum"] + payload * samples["velocity"]
    forces = np.diff(momentum, axis=0) / np.diff(samples["time"])[:, None]
    forces[:, 2] += (walker.library.robot.mass + payload) * GRAVITY
    if shove := walker.shove:
        since = samples["time"][1:] - shove.time
        forces[(since > 0) & (since <= PUSH_DURATION)] -= shove.force
    return np.vstack([forces, np.zeros(3)])
