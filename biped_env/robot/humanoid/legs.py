"""Finding the legs from the shape of the tree: they are what the robot stands on. Names play no part."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from biped_env.robot.humanoid.skeleton import Skeleton
from biped_env.support.errors import InputError

_NEEDED = "walking needs two legs of five or six joints each"
# Shares of the height of the centre of mass.
_ON_THE_FLOOR = 0.12
_ANKLE_HEIGHT = 0.35
_HANGING = 0.2  # of the hips' height: the trunk's centre is no further below them
_HIP_HEIGHT = 0.45  # the way from one foot to another climbs above this


class Leg(NamedTuple):
    joints: list[str]  # that walk, from the hip down
    links: list[str]  # that those move; the last is the foot


def find_legs(skeleton: Skeleton, held: Collection[str], feet: Sequence[str] = ()) -> tuple[str, list[Leg]]:
    """Return the pelvis, and the two legs in the order of `feet`, if those are given."""
    # The feet of a file may lack both mass and shape, and so may the links above its pelvis, which could be anywhere.
    links = [name for name in skeleton.frames if not (skeleton.is_dummy(name) and _is_above_pelvis(skeleton, name))]
    bottoms = {name: skeleton.outline_of(name)[:, 2].min() for name in [*links, *feet]}
    floor = min(bottoms[name] for name in feet or bottoms)
    height = max(skeleton.whole.centre[2] - floor, 1e-9)
    feet = feet or _find_feet(skeleton, {name: (bottom - floor) / height for name, bottom in bottoms.items()}, height)

    way = skeleton.ways_from(feet[0])[feet[1]]
    along = skeleton.links_along(feet[0], way)
    masses = {link: skeleton.body_of(skeleton.ways_from(link, frozenset(way))).mass for link in along}
    middle = along[max(len(along) // 2 - 1, 0) : len(along) // 2 + 2]
    pelvis = max(middle, key=masses.__getitem__)  # it carries the upper body
    tops = [skeleton.ways_from(pelvis)[foot][0] for foot in feet if foot != pelvis]
    hips = np.mean([skeleton.position_of(joint) for joint in tops], axis=0)
    trunk = skeleton.body_of(skeleton.ways_from(pelvis, frozenset(way)))
    if trunk.centre[2] < hips[2] - _HANGING * (hips[2] - floor):
        raise InputError(f"the body hangs between the limbs to {' and '.join(feet)}, as between arms, and {_NEEDED}")
    legs = [_leg(skeleton, pelvis, foot, held, floor + _ANKLE_HEIGHT * height) for foot in feet]
    if len(legs[0].joints) != len(legs[1].joints):
        counts = " and ".join(f"{len(leg.joints)} to {leg.links[-1]}" for leg in legs)
        raise InputError(f"the legs have unlike numbers of joints ({counts}); hold the odd one with --hold JOINT=0")
    return pelvis, legs


def _is_above_pelvis(skeleton: Skeleton, link: str) -> bool:
    carried = skeleton.frames_below(link, skeleton.frames[link], skeleton.angles)
    return skeleton.body_of(carried).mass > 0.99 * skeleton.whole.mass


def _find_feet(skeleton: Skeleton, heights: dict[str, float], height: float) -> list[str]:
    """Return the names of the links on which the robot stands.

    `heights` are those of the links' lowest points above the floor, as shares of `height`.
    """
    low = sorted((name for name in heights if heights[name] < _ON_THE_FLOOR), key=heights.__getitem__)
    if len(wheels := [name for name in low if _is_wheel(skeleton, name)]) > 1:
        raise InputError(f"this robot rolls on wheels ({wheels[0]}), and {_NEEDED}; use a humanoid's URDF")
    hips = skeleton.whole.centre[2] - (1 - _HIP_HEIGHT) * height
    above = frozenset(name for name in skeleton.tree.joints if skeleton.position_of(name)[2] > hips)
    feet = []
    while low:
        limb = skeleton.ways_from(low[0], above)
        from_root = skeleton.ways_from(max(heights, key=heights.__getitem__))
        feet.append(max((name for name in low if name in limb), key=lambda name: len(from_root[name])))
        low = [name for name in low if name not in limb]
    if len(feet) == 1:
        raise InputError(
            f"this robot stands on one base ({feet[0]}), as an arm or a cart does, and {_NEEDED}; "
            "if it has them, name its feet with --feet LEFT RIGHT"
        )
    if len(feet) > 2:
        raise InputError(
            f"this robot stands on {len(feet)} legs ({', '.join(sorted(feet)[:6])}), and {_NEEDED}; "
            "if only two are legs, name their feet with --feet LEFT RIGHT"
        )
    return feet


def _is_wheel(skeleton: Skeleton, link: str) -> bool:
    """Tell whether a link turns without end about a level axis, and reaches as far from that in every direction."""
    for name, joint in skeleton.tree.joints.items():
        if joint.child == link and joint.upper - joint.lower > 2 * np.pi and abs(skeleton.axis_of(name)[2]) < 0.5:
            offsets = skeleton.outline_of(link) - skeleton.position_of(name)
            along = offsets @ np.cross(skeleton.axis_of(name), (0, 0, 1))
            reaches = [along.max(), -along.min(), offsets[:, 2].max(), -offsets[:, 2].min()]
            return bool(min(reaches) > 0.8 * max(reaches))
    return False


def _leg(skeleton: Skeleton, pelvis: str, foot: str, held: Collection[str], ankle_height: float) -> Leg:
    way = skeleton.ways_from(pelvis)[foot]
    moved = dict(zip(way, skeleton.links_along(pelvis, way)[1:]))
    joints = [name for name in way if name not in held]
    while _ends_in_toe(skeleton, joints, ankle_height):
        joints.pop()
    for name in joints:
        joint = skeleton.tree.joints[name]
        if joint.mimic:
            raise InputError(
                f"joint {name} mimics another, so the leg is a closed chain, but each of its joints needs a motor of "
                "its own; use the maker's serial model"
            )
        if joint.kind not in ("revolute", "continuous"):
            raise InputError(f"joint {name} is {joint.kind}, but a leg's joints must turn; use --hold {name}=0")
    if len(joints) < 5:
        raise InputError(f"the leg to {foot} has {len(joints)} joints that move, and {_NEEDED}; use a fuller model")
    if _freedoms(skeleton, joints) < len(joints):
        raise InputError(
            f"the leg to {foot} has joints that repeat each other's motion, as those of a closed chain do "
            f"({', '.join(joints)}); use the maker's serial model, or hold the spare ones with --hold JOINT=ANGLE"
        )
    if max(abs(skeleton.axis_of(name)[2]) for name in joints) < 0.3:
        raise InputError(
            f"no joint turns {foot} about the vertical, so the robot could not steer; use a model with hip yaw"
        )
    return Leg(joints, [moved[name] for name in joints])


def _ends_in_toe(skeleton: Skeleton, joints: list[str], ankle_height: float) -> bool:
    """Tell whether a leg's last joint lies below an ankle, and lets the foot do nothing new."""
    if len(joints) <= 5 or max(skeleton.position_of(name)[2] for name in joints[-2:]) > ankle_height:
        return False
    return _freedoms(skeleton, joints) == _freedoms(skeleton, joints[:-1])


def _freedoms(skeleton: Skeleton, joints: list[str]) -> int:
    """Return the rank of the leg's Jacobian, with every joint bent a little, since a straight leg is singular."""
    bent = Skeleton(skeleton.tree, skeleton.angles | {name: 0.5 + 0.1 * at for at, name in enumerate(joints)})
    offsets = np.array([bent.position_of(name) for name in joints]) - bent.position_of(joints[-1])
    axes = np.array([bent.axis_of(name) for name in joints])
    jacobian = np.hstack([axes, np.cross(axes, offsets) / (np.linalg.norm(offsets[0]) or 1)])
    return int(np.linalg.matrix_rank(jacobian, 2e-3))
