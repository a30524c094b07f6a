"""Finding a sole, from whatever a file says of the foot."""

import numpy as np
from scipy.spatial import ConvexHull

from biped_env.robot.humanoid.model import Sole
from biped_env.robot.links import Body, Link, Placement
from biped_env.robot.meshes import corners_of
from biped_env.support.compiled import Array

_STEEPEST = np.radians(50)  # that a sole may be tilted at zero angles
_FLAT = 0.004  # of the leg's length: points this near the ground's plane are on the sole
_NARROWEST = 0.01  # of the leg's length, as for a foot that is a cylinder
_UP = np.array([0.0, 0.0, 1.0])


def has_shape(foot: Link) -> bool:
    return any(not shape.stands_in for shape in foot.colliders + foot.looks)


def find_sole(foot: Link, leg_length: float) -> Sole:
    """By the foot's collision shapes, or else its looks, or else its inertia. Its frame is upright."""
    if not has_shape(foot):
        return _from_inertia(foot.body, leg_length)
    shapes = foot.colliders or [shape for shape in foot.looks if not shape.stands_in]
    points = np.vstack([corners_of(shape) for shape in shapes])
    up = _resting_normal(points)
    left = np.cross(up, (1, 0, 0)) / np.hypot(up[1], up[2])
    axes = np.column_stack([np.cross(left, up), left, up])

    points = points @ axes
    ground = points[:, 2].min()
    touching = points[points[:, 2] < ground + _FLAT * leg_length]
    if all(shape.kind == "sphere" for shape in shapes):  # each touches right under its centre
        bottoms = np.array([shape.placement.position @ axes - shape.sizes["radius"][0] * _UP for shape in shapes])
        touching = bottoms[bottoms[:, 2] < ground + _FLAT * leg_length]
    low, high = touching.min(axis=0), touching.max(axis=0)
    middle = axes @ np.append((low + high)[:2] / 2, low[2])
    length, width = np.maximum((high - low)[:2], _NARROWEST * leg_length)
    return Sole(Placement(middle, axes), float(length), float(width))


def _resting_normal(points: Array) -> Array:
    """The up of the largest flat side on which the foot could rest."""
    hull = ConvexHull(points, qhull_options="QJ")
    corners = points[hull.simplices]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    ups = -hull.equations[:, :3]
    is_below = ups[:, 2] > np.cos(_STEEPEST)
    ups, areas = ups[is_below], areas[is_below]
    if not len(ups):
        return _UP
    alike = ups @ ups.T > np.cos(np.radians(2))
    sides = alike @ areas
    up = areas * alike[sides.argmax()] @ ups
    if sides.max() < 0.4 * areas.sum():  # it is round, like a cylinder on its side, and so rests at any roll
        up = (areas @ ups) * (1, 0, 1)
    up /= np.linalg.norm(up)
    return _UP if up[2] > np.cos(np.radians(0.5)) else up


def _from_inertia(body: Body, leg_length: float) -> Sole:
    """The underside of an even box with the foot's inertia, kept to a humanoid's usual proportions."""
    moments = np.diag(body.inertia)
    sides = np.sqrt(np.maximum(6 * (moments.sum() - 2 * moments) / (body.mass or 1), 0))
    length, width, height = np.clip(
        sides, np.array([0.2, 0.08, 0.02]) * leg_length, np.array([0.33, 0.16, 0.1]) * leg_length
    )
    middle = np.append(body.centre[:2], min(body.centre[2], 0) - height / 2)
    return Sole(Placement(middle, np.eye(3)), float(length), float(width))
