"""Joints that a URDF does not leave free: those that equal limits lock, and those that mimic another."""

from collections.abc import Collection

from biped_env.robot.urdf_reader import Tree
from biped_env.support.errors import InputError


def locked_joints(tree: Tree) -> dict[str, float]:
    """Return the angle at which each locked joint stays. The tree's notes name those, and any that have no limits."""
    locked = {name: angle for name, angle in tree.locked.items() if name in tree.joints}
    unlimited = [name for name in tree.unlimited if name in tree.joints]
    has_real_limits = any(joint.upper - joint.lower < float("inf") for joint in tree.joints.values())
    if not has_real_limits and len(locked) > len(tree.joints) / 2:  # the file's author never filled them in
        locked, unlimited = {}, [*locked, *unlimited]
    if locked:
        tree.notes.append(f"these joints have equal limits, and so are held there: {', '.join(locked)}")
    if unlimited:
        tree.notes.append(f"these joints have no usable limits, and so may turn freely: {', '.join(unlimited)}")
    return locked


def settle_mimics(tree: Tree, held: Collection[str]) -> None:
    """Free each mimic joint that the user holds at an angle of their own, and refuse any that follow in a circle."""
    for name, joint in tree.joints.items():
        if joint.mimic and name in held:
            tree.joints[name] = joint._replace(mimic=None)
            tree.notes.append(f"{name} is held as asked, though the file has it follow {joint.mimic.leader}")
        elif joint.mimic and joint.mimic.leader not in tree.joints:
            tree.notes.append(f"{name} mimics {joint.mimic.leader!r}, which is no joint that moves, and so is held")
    for name in tree.joints:
        chain = [name]
        while (mimic := tree.joints[chain[-1]].mimic) and mimic.leader in tree.joints:
            if mimic.leader in chain:
                raise InputError(f"joints mimic each other in a circle ({', '.join(chain)}); remove one <mimic>")
            chain.append(mimic.leader)
