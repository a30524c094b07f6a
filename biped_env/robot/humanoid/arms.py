"""A posture in which to hold the arms: hanging at the sides, however the file has them at zero."""

from collections.abc import Collection

import numpy as np
from scipy.optimize import least_squares

from biped_env.robot.humanoid.skeleton import Skeleton
from biped_env.support.compiled import Array

_SPREAD = 0.14  # m outwards for each metre down, which keeps the hands off the thighs
# Shares of the leg's length.
_SHOULDER = 0.08  # to the side, at least
_ARM = 0.35  # long, at least
_HAND = 0.2  # a joint with less than this beyond it stays at zero
_RELUCTANCE = 0.02  # a radian from zero is as bad as a link this far from its place


def hanging_arms(skeleton: Skeleton, taken: Collection[str], middle: Array, leg_length: float) -> dict[str, float]:
    """Return the angles at which the arms hang, except for the joints that are `taken`.

    The skeleton faces along x, with its spine at `middle`.
    """
    angles: dict[str, float] = {}
    pending = [skeleton.tree.root]
    while pending:
        for name in skeleton.children[pending.pop()]:
            if name not in taken and (side := _side_of_arm(skeleton, name, middle, leg_length)):
                angles |= _hang(skeleton, name, taken, side, leg_length)
            else:
                pending.append(skeleton.tree.joints[name].child)
    return angles


def _side_of_arm(skeleton: Skeleton, joint: str, middle: Array, leg_length: float) -> float:
    """Return 1 if the joint is a left shoulder, -1 if it is a right one, and otherwise 0.

    The motor of a neck or a waist may sit to one side too, but the mass that it carries is on the middle.
    """
    carried = skeleton.body_of(_links_below(skeleton, joint))
    side = (skeleton.position_of(joint) - middle)[1] / leg_length
    mass_side = (carried.centre - middle)[1] / leg_length if carried.mass else side
    is_arm = min(abs(side), np.sign(side) * mass_side) > _SHOULDER and _reach(skeleton, joint) > _ARM * leg_length
    return float(np.sign(side)) if is_arm else 0.0


def _links_below(skeleton: Skeleton, joint: str) -> list[str]:
    child = skeleton.tree.joints[joint].child
    return list(skeleton.frames_below(child, skeleton.frames[child], skeleton.angles))


def _reach(skeleton: Skeleton, joint: str) -> float:
    centres = [
        skeleton.frames[link].carry(skeleton.tree.links[link].body.centre) for link in _links_below(skeleton, joint)
    ]
    return float(np.linalg.norm(centres - skeleton.position_of(joint), axis=1).max())


def _hang(
    skeleton: Skeleton, shoulder: str, taken: Collection[str], side: float, leg_length: float
) -> dict[str, float]:
    """Return the angles at which one arm hangs.

    Least squares bring its links' centres to a line that runs down from the shoulder.
    """
    tree, links = skeleton.tree, _links_below(skeleton, shoulder)
    carriers = {joint.child: (name, joint) for name, joint in tree.joints.items()}
    joints = {
        name: joint
        for name, joint in (carriers[link] for link in links)  # from the shoulder down
        if joint.kind in ("revolute", "continuous") and not joint.mimic
        if name not in taken and _reach(skeleton, name) > _HAND * leg_length
    }
    if not joints:
        return {}
    top = tree.joints[shoulder]

    def centres_at(values: Array) -> Array:
        angles = skeleton.with_followers(skeleton.angles | dict(zip(joints, values)))
        frames = skeleton.frames_below(top.child, skeleton.frames[top.parent].then(top.at(angles[shoulder])), angles)
        return np.array([frames[link].carry(tree.links[link].body.centre) for link in links])

    rest = np.array([skeleton.angles[name] for name in joints])
    pivot = max((skeleton.position_of(name) for name in list(joints)[:2]), key=lambda point: side * point[1])
    lengths = np.linalg.norm(centres_at(rest) - pivot, axis=1)
    places = pivot + np.outer(1.3 * lengths, (0, side * _SPREAD, -1))  # out of reach, which pulls the elbow straight

    def misses(values: Array) -> Array:
        distances = (centres_at(values) - places) * (1, 1, 0.3) / leg_length / np.sqrt(len(links))
        return np.append(distances, _RELUCTANCE * (values - rest))

    lower, upper = np.clip([(joint.lower, joint.upper) for joint in joints.values()], -np.pi, np.pi).T
    start = np.clip(rest, lower + 1e-3, upper - 1e-3)
    return dict(zip(joints, least_squares(misses, start, bounds=(lower, upper)).x.round(2).tolist()))
