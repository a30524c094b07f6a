"""The last stride, moment by moment, in the world's coordinates."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from biped_env.backends.bullet.walker import BulletWalker
from biped_env.backends.conditions import PUSH_DURATION
from biped_env.control.motion import Motion
from biped_env.episode.outcome import COLLISION, FALL
from biped_env.episode.simulation import Simulation
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.chain import GRAVITY
from biped_env.robot.urdf import SIDES
from biped_env.support.compiled import Array
from biped_env.support.records import as_table


@dataclass(frozen=True, eq=False)
class LastStride:
    """One stride, as `env.unwrapped.last_stride` gives it.

    On a fast backend the fields after `path` have to be modelled, which costs many steps. So each is worked out only
    when it is first read.
    """

    path: Array  # rows (time, x, y): the chords against which collisions are judged
    footsteps: Array  # rows (x, y): where the right foot landed, and then the left
    times: Array  # of the samples below
    stance_legs: Array  # "left" or "right"
    joint_angles: Array  # (samples, joints)
    torques: Array | None  # (samples, joints), each held until the next sample
    contact_forces: Array | None  # (samples, 3) on the whole robot, likewise
    joint_names: tuple[str, ...]

    def __getattr__(self, name: str) -> Any:
        """Fill in a field that has been left for later. Python calls this only for an attribute that is not set."""
        if name not in _SAMPLED_FIELDS or "_sample" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        for field, value in self._sample(with_joints=name == "joint_angles").items():
            vars(self).setdefault(field, value)
        return vars(self)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        """Make a copy or a pickle hold the arrays, and not the library that would model them."""
        return LastStride, tuple(getattr(self, field.name) for field in fields(self))


_SAMPLED_FIELDS = ("footsteps", "times", "stance_legs", "joint_angles")


def last_stride_of(simulation: Simulation, before: dict[str, Any]) -> LastStride:
    """Describe the only robot's last stride. `before` holds the fields of its `State` at the start of that stride."""
    states, library = simulation.batch.states, simulation.library
    path = as_table(simulation.workspaces[0].path).copy()
    outcome, primitive = states["outcome"].item(0), states["primitive"].item(0)
    is_cut_short = outcome == FALL or (outcome == COLLISION and simulation.rules.solid)
    joint_names = tuple(library.robot.joints)

    if simulation.walkers:  # PyBullet's next stride will write over its log, so all is read now
        walker = simulation.walkers[0]
        motion = walker.motion
        forces = _contact_forces(walker)
        level = np.exp(1j * (before["heading"] - motion.heading)) * (forces[:, 0] + 1j * forces[:, 1])
        return LastStride(
            path=path,
            **_placed_in_world(motion, path, before["heading"], is_cut_short),
            joint_angles=motion.samples["angles"][:, : len(joint_names)].copy(),
            torques=np.vstack([motion.samples["torques"][:-1, : len(joint_names)], np.zeros(len(joint_names))]),
            contact_forces=np.column_stack([level.real, level.imag, forces[:, 2]]),
            joint_names=joint_names,
        )

    stride = object.__new__(LastStride)
    sample = partial(_modelled_fields, library, before, primitive, path.copy(), is_cut_short)
    vars(stride).update(path=path, torques=None, contact_forces=None, joint_names=joint_names, _sample=sample)
    return stride


def _modelled_fields(
    library: GaitLibrary, before: dict[str, Any], primitive: int, path: Array, fell: bool, with_joints: bool
) -> dict[str, Array]:
    """Return the sampled fields of a stride on a fast backend. The joints' angles may need inverse kinematics."""
    gait_state = before["gait_state"][: library.state_size]
    motion = library.modelled_motion(before["primitive"], gait_state, primitive, with_joints)
    if fell:  # a model falls on the spot
        motion = motion._replace(samples=motion.samples[:1])
    angles = {"joint_angles": motion.samples["angles"][:, : len(library.robot.joints)].copy()} if with_joints else {}
    return _placed_in_world(motion, path, before["heading"], fell) | angles


def _placed_in_world(motion: Motion, path: Array, heading: float, is_cut_short: bool) -> dict[str, Array]:
    """Return the footsteps, times and stance legs of a motion that began with this heading and went along `path`."""
    samples = motion.samples
    # Points in the plane are complex numbers here. Noise moves a stride's end, and the feet drift along with it.
    share = samples["time"] / max(samples["time"][-1], 1e-12)
    turn = np.exp(1j * (heading - motion.heading))
    hips = samples["x"] + 1j * samples["y"]
    start, end = complex(*path[0, 1:]), complex(*path[-1, 1:])
    drift = end - start - turn * (hips[-1] - hips[0])
    swing = start + turn * (samples["swing_x"] + 1j * samples["swing_y"] - hips[0]) + share * drift
    landings = [*np.flatnonzero(np.diff(samples["stance_leg"])), *([] if is_cut_short else [-1])]
    return {
        "footsteps": np.column_stack([swing[landings].real, swing[landings].imag]),
        "times": path[0, 0] + share * (path[-1, 0] - path[0, 0]),
        "stance_legs": np.array(SIDES)[samples["stance_leg"]],
    }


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
