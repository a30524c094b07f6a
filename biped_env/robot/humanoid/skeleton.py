"""A URDF's tree in one posture, with every link placed in one frame."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce

import numpy as np

from biped_env.robot.links import HERE, Body, Placement
from biped_env.robot.meshes import corners_of
from biped_env.robot.urdf_reader import Tree
from biped_env.support.compiled import Array


class Skeleton:
    """A URDF's tree in one posture.

    A joint that is not in `angles` is at zero, or as near as its limits allow. A mimic joint follows its leader.
    """

    def __init__(self, tree: Tree, angles: Mapping[str, float], root: Placement = HERE) -> None:
        self.tree = tree
        self.root = root
        self.angles = {name: float(np.clip(0, joint.lower, joint.upper)) for name, joint in tree.joints.items()}
        self.angles = self.with_followers(self.angles | dict(angles))
        self.children: dict[str, list[str]] = defaultdict(list)  # the joints that each link carries
        for name, joint in tree.joints.items():
            self.children[joint.parent].append(name)
        self.frames = self.frames_below(tree.root, root, self.angles)

    def with_followers(self, angles: Mapping[str, float]) -> dict[str, float]:
        """Return the angles of all joints, with each mimic joint where its leader puts it."""

        def angle_of(name: str) -> float:
            mimic = self.tree.joints[name].mimic
            if mimic and mimic.leader in angles:
                return mimic.multiplier * angle_of(mimic.leader) + mimic.offset
            return angles[name]

        return {name: angle_of(name) for name in angles}

    def frames_below(self, link: str, frame: Placement, angles: Mapping[str, float]) -> dict[str, Placement]:
        """Return the frames of this link and of all that it carries, by name."""
        frames, pending = {link: frame}, [link]
        while pending:
            for name in self.children[pending.pop()]:
                joint = self.tree.joints[name]
                frames[joint.child] = frames[joint.parent].then(joint.at(angles[name]))
                pending.append(joint.child)
        return frames

    def position_of(self, joint: str) -> Array:
        return self.frames[self.tree.joints[joint].child].position

    def axis_of(self, joint: str) -> Array:
        axis = self.frames[self.tree.joints[joint].child].rotation @ self.tree.joints[joint].axis
        return axis / (np.linalg.norm(axis) or 1)

    def body_of(self, links: Iterable[str]) -> Body:
        """Return the mass, centre and inertia of these links taken as one body."""
        return reduce(Body.plus, (self.tree.links[name].body.seen_from(self.frames[name]) for name in links))

    @cached_property
    def whole(self) -> Body:
        return self.body_of(self.frames)

    def is_dummy(self, name: str) -> bool:
        """Tell whether a link is only a frame, such as `world`."""
        link = self.tree.links[name]
        is_light = link.body.mass < 1e-3 * self.whole.mass
        return is_light and all(shape.stands_in for shape in link.colliders + link.looks)

    def outline_of(self, name: str) -> Array:
        """Return points (n, 3) that outline a link: its centre of mass, and the corners of any shapes it has."""
        link = self.tree.links[name]
        corners = [corners_of(each._replace(mesh=None)) for each in link.colliders or link.looks if not each.stands_in]
        return self.frames[name].carry(np.vstack([link.body.centre, *corners]))

    def ways_from(self, start: str, cut: frozenset[str] = frozenset()) -> dict[str, list[str]]:
        """Return the joints on the way to each link, up the tree or down it, without crossing those in `cut`."""
        neighbours = defaultdict(list)
        for name, joint in self.tree.joints.items():
            if name not in cut:
                neighbours[joint.parent].append((name, joint.child))
                neighbours[joint.child].append((name, joint.parent))
        ways: dict[str, list[str]] = {start: []}
        pending = [start]
        while pending:
            link = pending.pop()
            for name, other in neighbours[link]:
                if other not in ways:
                    ways[other] = [*ways[link], name]
                    pending.append(other)
        return ways

    def links_along(self, start: str, way: list[str]) -> list[str]:
        """Return the link `start`, and then the link beyond each joint of the way."""
        links = [start]
        for name in way:
            joint = self.tree.joints[name]
            links.append(joint.child if joint.parent == links[-1] else joint.parent)
        return links
