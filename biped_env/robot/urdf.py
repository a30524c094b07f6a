"""A URDF, checked against the biped's topology and made into a `Robot`."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from biped_env.robot.chain import Chain
from biped_env.robot.links import FLIP, Body, Joint, Link, Shape, placed_at
from biped_env.robot.urdf_reader import MAX_URDF_BYTES, Tree, read_tree
from biped_env.robot.urdf_writer import with_upright_base
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import ASSETS, PathLike, naming_file, read_text

DEFAULT_URDF = ASSETS / "biped.urdf"
SIDES = ("right", "left")
# Each leg from the torso down: the joint, the link that it moves, and its axis.
LEG = (
    ("hip_roll", "hip", 0),
    ("hip_pitch", "thigh", 1),
    ("knee", "shin", 1),
    ("ankle_roll", "ankle_upper", 0),
    ("ankle_pitch", "ankle_lower", 1),
    ("ankle_yaw", "foot", 2),
)
JOINT_NAMES = tuple(f"{side}_{joint}" for side in SIDES for joint, _, _ in LEG)
LINK_NAMES = ("torso", *(f"{side}_{link}" for side in SIDES for _, link, _ in LEG))
# The right leg's joints lie this way from the ones before them. The others coincide with those.
_DIRECTIONS = {"hip_roll": (0, -1, 0), "knee": (0, 0, -1), "ankle_roll": (0, 0, -1)}
# Shares of the leg's length, of a mass or of an inertia, and radians.
_ROUNDING = 2e-3  # is evened out in silence
_SLIGHT = 0.03  # and this much, with a note
_SLIGHT_OFFSET = 5e-3


@dataclass(frozen=True, eq=False)
class Robot:
    """A robot with the paper's layout, as read from its URDF."""

    urdf: str  # as the user wrote it
    links: dict[str, Link]  # by `LINK_NAMES`, with fixed links merged in, and exactly symmetric
    joints: dict[str, Joint]  # by `JOINT_NAMES`
    chain: Chain
    mass: float
    leg_length: float
    ankle_height: float  # above the ground, with the foot flat
    foot_reach: float  # from the ankle to the nearest edge of the sole
    notes: list[str]
    faults: list[str]

    @staticmethod
    def load(path: PathLike = DEFAULT_URDF) -> "Robot":
        with naming_file(path):
            robot = Robot.parse(read_text(path, MAX_URDF_BYTES))
            if robot.faults:
                raise InputError(robot.faults[0])
        for note in robot.notes:
            warnings.warn(f"{path}: {note}", stacklevel=2)
        return robot

    @staticmethod
    def parse(urdf: str) -> "Robot":
        tree = read_tree(urdf, "torso")
        links, joints = _in_our_names(tree)
        leg_length = sum(
            float(np.linalg.norm(joints[f"right_{name}"].placement.position)) for name in ("knee", "ankle_roll")
        )
        if not 0.02 < leg_length < 20:
            raise InputError(f"the legs are {leg_length:g} m long; a URDF is in metres")
        joints = _even_joints(joints, leg_length)
        links = _even_links(links, leg_length, tree.notes)
        sole, left_sole = (_sole(f"{side}_foot", links[f"{side}_foot"], leg_length) for side in SIDES)
        if not np.allclose(sole, left_sole, atol=_ROUNDING * leg_length):
            raise InputError("right_foot and left_foot must have the same spheres")
        for side in SIDES:
            links[f"{side}_foot"] = _with_level_sole(links[f"{side}_foot"], *sole)
        chain = _chain(links, joints)
        return Robot(
            urdf=urdf,
            links=links,
            joints=joints,
            chain=chain,
            mass=sum(link.body.mass for link in links.values()),
            leg_length=float(chain.offsets[3, 2] + chain.offsets[4, 2]),
            ankle_height=sole[0],
            foot_reach=sole[1],
            notes=tree.notes,
            faults=tree.faults,
        )

    @property
    def foot_inertia(self) -> Array:
        return np.diag(self.links["right_foot"].body.inertia)

    @property
    def foot_mass(self) -> float:
        return float(self.chain.masses[-1])

    @property
    def efforts(self) -> Array:
        """The most torque of each joint of a leg, on the weaker side."""
        return np.reshape([joint.effort for joint in self.joints.values()], (2, -1)).min(axis=0)

    @property
    def angle_ranges(self) -> Array:
        """The least and the greatest angle (6, 2) of each joint of the right leg.

        The left leg is taken to be at the mirror image.
        """
        right, left = np.reshape([(joint.lower, joint.upper) for joint in self.joints.values()], (2, -1, 2))
        mirrored = np.where([[axis == 1] for _, _, axis in LEG], left, -left[:, ::-1])
        return np.column_stack([np.maximum(right, mirrored)[:, 0], np.minimum(right, mirrored)[:, 1]])

    def simulated_urdf(self, solid: bool = False) -> str:
        """Return the text of the URDF that PyBullet loads.

        Only the soles collide, unless `solid`: then every link does, by its own plain shapes or by its looks.
        """
        links = {
            name: link if name.endswith("foot") else link._replace(colliders=(link.colliders or link.looks) * solid)
            for name, link in self.links.items()
        }
        return with_upright_base(links, self.joints, "torso")


def has_papers_layout(path: PathLike) -> bool:
    """Tell whether the paper's method can take this robot."""
    with naming_file(path):
        urdf = read_text(path, MAX_URDF_BYTES)
    try:
        return not Robot.parse(urdf).faults
    except InputError:
        return False


def _in_our_names(tree: Tree) -> tuple[dict[str, Link], dict[str, Joint]]:
    """Return the robot's links and joints under the paper's names, with the torso's origin midway between the hips."""
    plain = {name.removesuffix("_joint"): joint for name, joint in tree.joints.items()}
    tree = replace(tree, joints=plain) if len(plain) == len(tree.joints) else tree
    if odd := sorted(set(tree.joints) ^ set(JOINT_NAMES)):
        state = "moves, but is not one of its twelve" if odd[0] in tree.joints else "is missing, or is fixed"
        raise InputError(f"the topology differs from the biped's: joint {odd[0]} {state}")
    hips = np.mean([tree.joints[f"{side}_hip_roll"].placement.position for side in SIDES], axis=0)
    links = {"torso": Link().plus(tree.links[tree.root], placed_at(-hips))}
    joints = {}
    for side in SIDES:
        theirs, ours = tree.root, "torso"
        for name, link, axis in LEG:
            joint, child = tree.joints[f"{side}_{name}"], f"{side}_{link}"
            direction = joint.axis / (np.linalg.norm(joint.axis) or 1)
            crooked = max(abs(direction - np.eye(3)[axis]).max(), abs(joint.placement.rotation - np.eye(3)).max())
            if joint.parent != theirs or joint.kind not in ("continuous", "revolute") or crooked > _ROUNDING:
                raise InputError(
                    f"the topology differs from the biped's: joint {side}_{name} must turn {child} "
                    f"about +{'xyz'[axis]} of {ours}, with no rpy"
                )
            links[child] = tree.links[joint.child]
            placement = placed_at(joint.placement.position - (hips if ours == "torso" else 0))
            joints[f"{side}_{name}"] = joint._replace(
                parent=ours, child=child, placement=placement, axis=np.eye(3)[axis]
            )
            theirs, ours = joint.child, child
    return links, joints


def _even_joints(joints: dict[str, Joint], leg_length: float) -> dict[str, Joint]:
    even = dict(joints)
    for name, _, _ in LEG:
        right, left = joints[f"right_{name}"].placement.position, FLIP @ joints[f"left_{name}"].placement.position
        if abs(right - left).max() > _ROUNDING * leg_length:
            raise InputError(f"the legs must be mirror images, but differ at the {name} joint")
        direction = np.array(_DIRECTIONS.get(name, (0, 0, 0)))
        length = (right + left) @ direction / 2
        if abs(right - length * direction).max() > _ROUNDING * leg_length or (direction.any() and length <= 0):
            wanted = f"a positive multiple of {_DIRECTIONS[name]}" if direction.any() else "zero"
            raise InputError(f"right_{name}: origin xyz must be {wanted}")
        for side, position in zip(SIDES, (length * direction, FLIP @ (length * direction))):
            even[f"{side}_{name}"] = joints[f"{side}_{name}"]._replace(placement=placed_at(position))
    return even


def _even_links(links: dict[str, Link], leg_length: float, notes: list[str]) -> dict[str, Link]:
    """Return the links made the same on both sides.

    The model has one side serve for both, and takes the ankle and the foot as a point.
    """
    even = dict(links)
    for right, left in [("torso", "torso"), *((f"right_{link}", f"left_{link}") for _, link, _ in LEG)]:
        a, b = links[right].body, links[left].body.mirrored()
        body = Body((a.mass + b.mass) / 2, (a.centre + b.centre) / 2, (a.inertia + b.inertia) / 2)
        if not ("hip" in right or "ankle" in right) and min(a.mass, b.mass, np.linalg.eigvalsh(body.inertia)[0]) <= 0:
            raise InputError(f"{right if a.mass <= b.mass else left}: mass and inertia must be positive")
        offset = float(np.linalg.norm(a.centre - body.centre))
        share = max(
            abs(a.mass - body.mass) / (body.mass or 1), abs(a.inertia - body.inertia).max() / (body.inertia.max() or 1)
        )
        what = "the torso's right and left halves" if right == left else f"the legs ({right} and {left})"
        difference = f"{2e3 * offset:.1f} mm in the centre of mass, and {2 * share:.1%} in mass or inertia"
        if offset > _SLIGHT_OFFSET * leg_length or share > _SLIGHT:
            raise InputError(f"{what} must be mirror images, but differ by {difference}")
        if offset > _ROUNDING / 4 * leg_length or share > _ROUNDING:
            notes.append(f"{what} differ by {difference}; the design and PyBullet both use their mean")
        if "ankle" in right or "foot" in right:
            body = _at_the_ankle(right, body, leg_length, notes)
        even[right] = links[right]._replace(body=body)
        even[left] = links[left]._replace(body=body if right == left else body.mirrored())
    return even


def _at_the_ankle(name: str, body: Body, leg_length: float, notes: list[str]) -> Body:
    offset = float(np.linalg.norm(body.centre)) if body.mass else 0.0
    if offset > 0.1 * leg_length:
        raise InputError(f"{name}: the centre of mass must be at the ankle, not {1e3 * offset:.0f} mm from it")
    if offset > _ROUNDING * leg_length:
        notes.append(f"{name}: its centre of mass is {1e3 * offset:.0f} mm from the ankle, and is taken to be at it")
    return Body(body.mass, np.zeros(3), np.diag(np.diag(body.inertia)))


def _pads(foot: Link) -> list[Shape]:
    return [shape for shape in foot.colliders if shape.kind == "sphere"]


def _sole(name: str, foot: Link, leg_length: float) -> tuple[float, float]:
    """Return the ankle's height above the sole, and its distance to the sole's nearest edge."""
    pads = _pads(foot)
    if len(pads) < 4:
        raise InputError(f"{name}: the sole must be four collision spheres on a rectangle")
    centres = np.array([pad.placement.position for pad in pads])
    depths = np.array([pad.sizes["radius"][0] for pad in pads]) - centres[:, 2]
    reach = min(*centres[:, :2].max(axis=0), *-centres[:, :2].min(axis=0))
    if np.ptp(depths) > _ROUNDING * leg_length or reach <= 0:
        raise InputError(f"{name}: the spheres must be level and surround the ankle")
    return float(depths[0]), float(reach)


def _with_level_sole(foot: Link, height: float, reach: float) -> Link:
    pads = [
        pad._replace(placement=placed_at(np.append(pad.placement.position[:2], pad.sizes["radius"][0] - height)))
        for pad in _pads(foot)
    ]
    radius = pads[0].sizes["radius"][0]
    plate = Shape(
        "box", {"size": (2 * reach + radius, 2 * reach + radius, 2 * radius)}, placed_at((0, 0, radius - height))
    )
    return foot._replace(colliders=tuple(pads), looks=tuple(plate if each.stands_in else each for each in foot.looks))


def _chain(links: dict[str, Link], joints: dict[str, Joint]) -> Chain:
    shin, thigh, hip = (joints[f"right_{name}"].placement.position for name in ("ankle_roll", "knee", "hip_roll"))
    offsets = np.zeros((9, 3))
    offsets[3], offsets[4], offsets[6], offsets[8] = -shin, -thigh, -2 * hip, thigh
    foot_mass = sum(links[f"left_{link}"].body.mass for link in ("ankle_upper", "ankle_lower", "foot"))
    # Going up the stance leg, a link's frame sits at its lower joint, where the URDF has it at the upper.
    placed = [
        (links["right_shin"].body, -shin),
        (links["right_thigh"].body, -thigh),
        (links["right_hip"].body, 0.0),
        (links["torso"].body, -hip),
        (links["left_hip"].body, 0.0),
        (links["left_thigh"].body, 0.0),
        (links["left_shin"].body, 0.0),
        (Body(foot_mass, shin, np.zeros((3, 3))), 0.0),  # a level foot does not turn with its shin
    ]
    return Chain(
        offsets=offsets,
        masses=np.array([body.mass for body, _ in placed]),
        centres=np.array([body.centre + shift for body, shift in placed]),
        inertias=np.array([body.inertia for body, _ in placed]),
    )
