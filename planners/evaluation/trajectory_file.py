"""One episode's trajectories as a file, from which users compute measures of their own."""

import io

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from planners.evaluation.social import Trajectories

VERSION = 1


def trajectory_file(seen: Trajectories, poses: Array) -> bytes:
    """Return the contents of an .npz file of plain arrays, which docs/people.md describes.

    `poses` (strides + 1, 4) holds the time, x, y and heading at the start and after each stride.
    """

    file = io.BytesIO()
    np.savez_compressed(
        file,
        version=VERSION,
        times=seen.times,
        robot=as_pairs(seen.robot),
        robot_radius=seen.robot_radius,
        poses=poses,
        ids=seen.ids,
        people=as_pairs(seen.people),
        velocities=as_pairs(seen.velocities),
        radii=seen.radii,
    )
    return file.getvalue()
