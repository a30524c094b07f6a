"""What a planner does when its disc overlaps something, or it has no plan: it draws away, or stops.

An episode ends at a collision, but a real robot has to go on, and noisy senses show overlaps that are not there.
"""

import cmath

import numpy as np

from biped_env.episode.collision import clearance_along
from biped_env.episode.rules import Rules
from biped_env.episode.sensed import Sensed
from biped_env.episode.walking import stay
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.surroundings import capsules_of_edges, capsules_of_segments
from planners.model_based.tree import ROOT, SearchTree, grow

_ROOM = 0.05  # m that it draws away by, so that a planner finds strides that are clear again
_REACH = 3.0  # m: nothing further off plays a part in one stride


@non_allocating_kernel
def is_in_contact(scene: Scene, tree: SearchTree) -> bool:
    """Tell whether the robot's disc, at the root of the tree, overlaps anything."""
    root = tree.nodes[ROOT]
    stay(root, root.time, tree.path)
    return clearance_along(scene, tree.path, _ROOM) == 0


def way_out(rules: Rules, scene: Scene, sensed: Sensed, tree: SearchTree, planned: int | None) -> int:
    """Return the primitive to run from the root of a tree, which has room for one more node.

    It is the `planned` one, if there is one and it leads no further into anything. Otherwise it is the one that
    leaves the least overlap, and of those the slowest.
    """
    place, facing = complex(*sensed.pose[:2]), cmath.exp(1j * sensed.pose[2])
    near = capsules_of_edges(scene.walls.edges).joined(capsules_of_segments(scene.traffic.segments, sensed.time))
    near = near.only(near.gaps(scene.radius, place) < _REACH)
    commands = rules.steering.commands
    velocities = facing * (commands[:, 0] + 1j * commands[:, 1])
    inwards = near.directions(place)[near.gaps(scene.radius, place) <= 0]
    pressing = (velocities[:, None] * inwards.conj()).real.max(axis=1, initial=0).round(6)  # m/s
    if planned is not None and not pressing[planned]:
        return planned

    def overlap_in(primitive: int) -> float:
        grow(rules, ROOT, primitive, ROOT + 1, tree)
        path: Array = tree.path
        gaps = near.gaps(scene.radius + _ROOM, path["x"] + 1j * path["y"], path["time"] - sensed.time)
        return float(np.maximum(-gaps, 0).sum())

    allowed = np.flatnonzero(sensed.action_mask).tolist()
    return min(allowed, key=lambda each: (pressing[each], overlap_in(each), np.linalg.norm(commands[each])))
