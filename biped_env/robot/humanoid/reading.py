"""From a maker's URDF to a `Humanoid`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from biped_env.robot.chain import GRAVITY
from biped_env.robot.humanoid.arms import hanging_arms
from biped_env.robot.humanoid.held_joints import locked_joints, settle_mimics
from biped_env.robot.humanoid.legs import Leg, find_legs
from biped_env.robot.humanoid.model import Humanoid, Sole
from biped_env.robot.humanoid.skeleton import Skeleton
from biped_env.robot.humanoid.soles import find_sole, sole_from_inertia
from biped_env.robot.links import Body, Joint, Link, Mesh, Placement, Shape, placed_at, rotation_about
from biped_env.robot.meshes import bounding_box
from biped_env.robot.urdf_reader import MAX_URDF_BYTES, Tree, read_tree
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.support.files import PathLike, naming_file, read_text

_USUAL_EFFORT = 0.6  # times the weight and the leg's length: for a joint whose file gives none
_LIGHTEST_FOOT = 0.004  # of the robot's mass
_LEFT = re.compile(r"(?i:left)|(^|_)[lL](_|$|[A-Z])")


class Hints(NamedTuple):
    """What a user tells the reader about a robot, because its file does not say."""

    feet: Sequence[str] = ()  # the left one's link, and the right one's
    sole: Sequence[float] = ()  # length and width, m
    hold: Mapping[str, float] = {}  # rad, for joints that must not move


NO_HINTS = Hints()


class Reading(NamedTuple):
    robot: Humanoid
    held: dict[str, float]  # the angle of every joint that does not walk
    notes: list[str]  # what was assumed or mended


def read_humanoid(path: PathLike, hints: Hints = NO_HINTS) -> Reading:
    unread: list[str] = []

    def read_mesh(mesh: Mesh) -> Shape | None:
        box = bounding_box(mesh, Path(path).parent)
        unread.extend([] if box else [mesh.address])
        return box

    with naming_file(path):
        tree = read_tree(read_text(path, MAX_URDF_BYTES), read_mesh=read_mesh)
        if unread:
            tree.notes.append(
                f"{len(set(unread))} meshes are missing or unreadable, such as {unread[0]}; boxes stand in for them"
            )
        return _humanoid_of(tree, hints)


def _humanoid_of(tree: Tree, hints: Hints) -> Reading:
    _check(tree, hints)
    settle_mimics(tree, hints.hold)
    hints = hints._replace(hold={**locked_joints(tree), **hints.hold})
    feet = [tree.owners[name] for name in reversed(hints.feet)]
    skeleton, pelvis, legs = _standing(tree, hints.hold, feet)
    walking = {name: 0.0 for leg in legs for name in leg.joints}
    leg_length = float(
        np.linalg.norm(skeleton.position_of(legs[0].joints[0]) - skeleton.position_of(legs[0].joints[-1]))
    )
    if not 0.02 < leg_length < 20:
        raise InputError(f"the legs are {leg_length:g} m long; a URDF is in metres")
    if followers := [name for name, joint in tree.joints.items() if joint.mimic and joint.mimic.leader in walking]:
        tree.notes.append(f"{', '.join(followers)} should follow a leg's joint, but will be held still")

    facing = _facing(skeleton, pelvis, legs, leg_length, is_ordered=bool(feet))
    turned = _turned(skeleton, facing)
    skeleton = Skeleton(tree, hints.hold, turned)
    if facing:
        tree.notes.append(
            f"it faces {math.degrees(facing):.0f}° from the file's x axis, and is turned to face along it"
        )
    legs.sort(key=lambda leg: skeleton.position_of(leg.joints[-1])[1])
    hips = np.mean([skeleton.position_of(leg.joints[0]) for leg in legs], axis=0)
    arms = hanging_arms(skeleton, [*walking, *hints.hold], hips, leg_length)
    skeleton = Skeleton(tree, {**arms, **hints.hold, **walking}, turned)

    links, joints = _reduced(skeleton, pelvis, legs, hips)
    right, left = (_sole(skeleton, leg, links, leg_length, hints, tree.notes) for leg in legs)
    robot = _mended(Humanoid(links, joints, (right, left)), tree.notes)
    held = {name: angle for name, angle in skeleton.angles.items() if name not in walking}
    return Reading(robot, held, list(dict.fromkeys(tree.notes + tree.mended)))


def _check(tree: Tree, hints: Hints) -> None:
    if not any(link.body.mass for link in tree.links.values()):
        raise InputError("no link has a mass; use a URDF with <inertial> tags")
    for name in hints.feet:
        if name not in tree.owners:
            raise InputError(f"--feet: there is no link {name!r}; choose from {', '.join(tree.links)}")
    if hints.feet and len({tree.owners[name] for name in hints.feet}) != 2:
        raise InputError("--feet takes two links that move apart: the left foot and the right")
    for name, angle in hints.hold.items():
        if name not in tree.joints:
            raise InputError(f"--hold: no joint {name!r} moves; choose from {', '.join(tree.joints)}")
        joint = tree.joints[name]
        require_between(f"--hold {name}, in radians,", angle, max(joint.lower, -7), min(joint.upper, 7))
    for size in hints.sole:
        require_between("--sole, in metres,", size, 1e-3, 5)


def _standing(tree: Tree, hold: Mapping[str, float], feet: Sequence[str]) -> tuple[Skeleton, str, list[Leg]]:
    """Stand the robot up, and return its skeleton, its pelvis and its legs.

    Up is along z, or else along y, as some CAD programs have it.
    """
    errors = []
    for roll in (0, math.pi / 2):
        skeleton = Skeleton(tree, hold, Placement(np.zeros(3), rotation_about((1, 0, 0), roll).round()))
        try:
            return skeleton, *find_legs(skeleton, hold, feet)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _turned(skeleton: Skeleton, facing: float) -> Placement:
    """Return where the root must be, for the bearing `facing` to lie along x."""
    return Placement(np.zeros(3), rotation_about((0, 0, 1), -facing)).then(skeleton.root)


def _facing(skeleton: Skeleton, pelvis: str, legs: list[Leg], leg_length: float, is_ordered: bool) -> float:
    """Return the bearing of forward in the file.

    The first of these that tells decides: `--feet`, the toes, the names.
    """
    first, second = (skeleton.position_of(leg.joints[-1]) for leg in legs)
    across = second - first
    bearing = math.radians(15 * round(math.degrees(math.atan2(-across[0], across[1])) / 15))  # if the first is right
    turned = Skeleton(skeleton.tree, skeleton.angles | dict.fromkeys(legs[0].joints, 0.0), _turned(skeleton, bearing))
    links, _ = _reduced(turned, pelvis, legs, np.zeros(3))
    foot = links[legs[0].links[-1]]
    sole = find_sole(foot, leg_length, _shin(turned, legs[0], leg_length)) or sole_from_inertia(foot.body, leg_length)
    toes = -sole.placement.inverse().position[0] / leg_length  # how far the sole's middle is ahead of the ankle
    names = [bool(_LEFT.search(leg.joints[0])) for leg in legs]
    votes = (is_ordered, toes * (abs(toes) > 0.02), names[1] - names[0], math.cos(bearing - 0.5))
    is_reversed = next((vote < 0 for vote in votes if vote), False)
    return round(math.remainder(bearing + math.pi * is_reversed, 2 * math.pi), 12)


def _reduced(skeleton: Skeleton, pelvis: str, legs: list[Leg], hips: Array) -> tuple[dict[str, Link], dict[str, Joint]]:
    """Return the torso and the legs alone.

    Each link takes in all that is held to it, in an upright frame at the joint that moves it.
    """
    tree = skeleton.tree
    origins, joints = {pelvis: hips}, {}
    for leg in legs:
        for name, parent, child in zip(leg.joints, [pelvis, *leg.links], leg.links):
            origins[child] = skeleton.position_of(name)
            is_reversed = tree.joints[name].child not in skeleton.ways_from(child, frozenset([name]))
            joints[name] = tree.joints[name]._replace(
                parent=parent,
                child=child,
                placement=placed_at(origins[child] - origins[parent]),
                axis=skeleton.axis_of(name) * (-1 if is_reversed else 1),
            )
    links = {}
    for name, origin in origins.items():
        links[name] = Link()
        for part in skeleton.ways_from(name, frozenset(joints)):
            links[name] = links[name].plus(tree.links[part], placed_at(-origin).then(skeleton.frames[part]))
    return links, joints


def _shin(skeleton: Skeleton, leg: Leg, leg_length: float) -> Array:
    """Return the direction up the leg's lowest long bone."""
    bones = -np.diff([skeleton.position_of(name) for name in leg.joints], axis=0)
    shin = [bone for bone in bones if np.linalg.norm(bone) > 0.15 * leg_length][-1]
    return shin / np.linalg.norm(shin)


def _sole(
    skeleton: Skeleton, leg: Leg, links: dict[str, Link], leg_length: float, hints: Hints, notes: list[str]
) -> Sole:
    foot = leg.links[-1]
    found = find_sole(links[foot], leg_length, _shin(skeleton, leg, leg_length))
    sole = found or sole_from_inertia(links[foot].body, leg_length)
    if hints.sole:
        return sole._replace(length=hints.sole[0], width=hints.sole[1])
    if not found:
        notes.append("no shape shows the soles, so they are guessed from the feet's inertia; --sole gives their size")
    if sole.length < 0.05 * leg_length:
        raise InputError(
            f"{foot} meets the ground at a point, but a foot needs a sole; give one with --sole LENGTH WIDTH"
        )
    if max(sole.length, sole.width) > leg_length:
        raise InputError(f"the sole of {foot} is longer than its leg; check the meshes' scale, or give --sole")
    return sole


def _mended(robot: Humanoid, notes: list[str]) -> Humanoid:
    """Return the robot with what exporters leave out, or get wrong, filled in. Each repair is added to `notes`."""
    joints, links = dict(robot.joints), dict(robot.links)
    usual = float(f"{_USUAL_EFFORT * robot.mass * GRAVITY * robot.leg_length:.2g}")
    if lacking := [name for name, joint in joints.items() if math.isinf(joint.effort)]:
        joints |= {name: joints[name]._replace(effort=usual) for name in lacking}
        notes.append(f"{len(lacking)} of the legs' joints have no effort limit, and are given {usual:g} N m")
    for leg, sole in enumerate(robot.soles):
        name = robot.link_names[robot.foot_of(leg)]
        body = links[name].body
        if not (body.mass and np.linalg.eigvalsh(body.inertia)[0] > 0):
            mass = body.mass or _LIGHTEST_FOOT * robot.mass
            links[name] = links[name]._replace(body=Body(mass, body.centre, mass * sole.length**2 / 12 * np.eye(3)))
            notes.append(f"{name} lacks a mass or an inertia, and is given those of a light foot")
    for name, link in links.items():
        links[name] = link = link._replace(looks=tuple(_within_reason(each, robot.leg_length) for each in link.looks))
        moments, axes = np.linalg.eigh(link.body.inertia)
        if (excess := moments[2] - moments[1] - moments[0]) > 0:  # PyBullet would take this inertia as zero
            moments[:2] += 0.51 * excess
            links[name] = link._replace(body=link.body._replace(inertia=axes * moments @ axes.T))
            notes.append(f"no body can have the inertia of {name}, so its two lesser moments are raised")
    return replace(robot, links=links, joints=joints)


def _within_reason(shape: Shape, leg_length: float) -> Shape:
    """Return a shape cut down to a believable size.

    A box that stands in for a mesh is sized by the link's inertia, which some files only make up.
    """
    if not shape.stands_in or max(shape.sizes["size"]) < leg_length:
        return shape
    return shape._replace(sizes={"size": (0.15 * leg_length,) * 3})
