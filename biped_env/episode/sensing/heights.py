"""The part `ground`: the heights round the robot, above the ground right under it."""

from biped_env.episode.sensing.frame import Frame, clip
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.ground import Ground, plane_at

AHEAD = (-0.4, 0.0, 0.25, 0.5, 0.8, 1.2, 1.8)  # m: the rows of the samples
ASIDE = (-0.8, -0.35, 0.0, 0.35, 0.8)  # m to the left: their columns
GROUND_SIZE = len(AHEAD) * len(ASIDE)
HEIGHT_SCALE = 0.25  # m


@non_allocating_kernel
def sense_heights(ground: Ground, frame: Frame, heights_out: Array) -> None:
    """Write the part `ground` for a robot with this pose. The ground must not be flat."""
    own = plane_at(ground, frame.x, frame.y)[0]
    for row in range(len(AHEAD)):
        for column in range(len(ASIDE)):
            x = frame.x + frame.cos * AHEAD[row] - frame.sin * ASIDE[column]
            y = frame.y + frame.sin * AHEAD[row] + frame.cos * ASIDE[column]
            heights_out[row * len(ASIDE) + column] = clip((plane_at(ground, x, y)[0] - own) / HEIGHT_SCALE)
