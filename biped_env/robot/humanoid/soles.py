"""Finding a sole, from whatever a file says of the foot."""

import numpy as np
from scipy.spatial import ConvexHull

from biped_env.robot.humanoid.model import Sole
from biped_env.robot.links import Body, Link, Placement
from biped_env.robot.meshes import corners_of
from biped_env.support.compiled import Array

_STEEPEST = np.radians(55)  # that a sole may be tilted from where it is looked for
_PARALLEL = np.radians(2)  # faces this nearly parallel are one side
_LEAST_SIDE = 0.05  # of the underside's area: a smaller side is no sole
_FLAT = 0.004  # of the leg's length: points this near the ground's plane are on the sole
_NARROWEST = 0.01  # of the leg's length, as for a foot that is a cylinder
_UP = np.array([0.0, 0.0, 1.0])


def find_sole(foot: Link, leg_length: float, shin: Array) -> Sole | None:
    """Find a foot's sole from its collision shapes, or else its visual ones.

    It gives None if they show no foot. `shin` points up the shin.
    """
    shapes = foot.colliders or [shape for shape in foot.looks if not shape.stands_in]
    if not shapes:
        return None
    points = np.vstack([corners_of(shape) for shape in shapes])
    up = _resting_normal(points, shin)
    forward = np.cross((0, 1, 0), up) / np.hypot(up[0], up[2])
    axes = np.column_stack([forward, np.cross(up, forward), up])

    points = points @ axes
    ground = points[:, 2].min()
    touching = points[points[:, 2] < ground + _FLAT * leg_length]
    if all(shape.kind == "sphere" for shape in shapes):  # each touches right under its centre
        bottoms = np.array([shape.placement.position @ axes - shape.sizes["radius"][0] * _UP for shape in shapes])
        touching = bottoms[bottoms[:, 2] < ground + _FLAT * leg_length]
    low, high = touching.min(axis=0), touching.max(axis=0)
    middle = axes @ np.append((low + high)[:2] / 2, low[2])
    length, width = np.maximum((high - low)[:2], _NARROWEST * leg_length)
    is_sideways = width > 1.5 * length  # as is a mesh that was drawn with another axis up
    return None if is_sideways else Sole(Placement(middle, axes), float(length), float(width))


def _resting_normal(points: Array, shin: Array) -> Array:
    """Return the upward normal of the flat side on which a foot with these corners (n, 3) stands."""
    # At zero angles a bent leg may have its sole level, or square to the shin, or anywhere between.
    roughly = (_UP + shin) / np.linalg.norm(_UP + shin)
    hull = ConvexHull(points, qhull_options="QJ")
    corners = points[hull.simplices]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    ups = -hull.equations[:, :3]
    is_below = ups @ roughly > np.cos(_STEEPEST)
    ups, areas = ups[is_below], areas[is_below]
    if not len(ups):
        return _UP
    alike = ups @ ups.T > np.cos(_PARALLEL)
    sides = alike @ areas
    # A bevel may be larger than the sole, so a side that lies as soles do comes first.
    is_large = sides > _LEAST_SIDE * areas.sum()
    is_square = np.maximum(ups @ _UP, ups @ shin) > np.cos(_PARALLEL)
    is_unrolled = np.abs(ups[:, 1]) < np.sin(_PARALLEL)
    is_dominant = sides >= 0.4 * areas.sum()
    for is_sole in (is_large & is_square, is_large & is_unrolled, is_dominant):
        if is_sole.any():
            up = areas * alike[np.argmax(sides * is_sole)] @ ups
            break
    else:  # it is round, like a cylinder on its side, and so rests at any roll
        up = (areas @ ups) * (1, 0, 1)
    up /= np.linalg.norm(up)
    return _UP if up[2] > np.cos(np.radians(0.5)) else up


def sole_from_inertia(body: Body, leg_length: float) -> Sole:
    """Return the underside of an even box with the foot's inertia, kept to a humanoid's usual proportions."""
    moments = np.diag(body.inertia)
    sides = np.sqrt(np.maximum(6 * (moments.sum() - 2 * moments) / (body.mass or 1), 0))
    length, width, height = np.clip(
        sides, np.array([0.2, 0.08, 0.02]) * leg_length, np.array([0.33, 0.16, 0.1]) * leg_length
    )
    under_ankle = np.array([length / 4, width / 4, 0.12 * leg_length])
    middle = np.clip(body.centre, -under_ankle, under_ankle * (1, 1, 0)) - (0, 0, height / 2)
    return Sole(Placement(middle, np.eye(3)), float(length), float(width))
