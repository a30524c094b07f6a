"""A URDF read into a `Robot`. The URDF is the one place where masses and lengths are written down."""

import math
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from biped_env.robot.chain import Chain
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import ASSETS, PathLike, blaming, read_text

DEFAULT_URDF = ASSETS / "biped.urdf"
MAX_URDF_BYTES = 2**20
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
_FLIP = np.array([1.0, -1.0, 1.0])


class _Body(NamedTuple):
    mass: float
    centre: Array
    inertia: Array


@dataclass(frozen=True, eq=False)
class Robot:
    urdf: str
    chain: Chain
    mass: float
    leg_length: float
    ankle_height: float  # above the ground, with the foot flat
    foot_reach: float  # from the ankle to the nearest edge of the sole
    foot_inertia: Array  # (3,)

    @staticmethod
    def load(path: PathLike = DEFAULT_URDF) -> "Robot":
        with blaming(path):
            return Robot.parse(read_text(path, MAX_URDF_BYTES))

    @staticmethod
    def parse(urdf: str) -> "Robot":
        if "<!ENTITY" in urdf:
            raise InputError("XML entities are not supported in a URDF")
        try:
            root = ElementTree.fromstring(urdf.strip())
        except ElementTree.ParseError as error:
            raise InputError(f"invalid or truncated XML ({error})") from None
        if root.find(".//mesh") is not None:
            raise InputError("a library carries its URDF but no mesh files; draw the links with primitive shapes")
        links = {link.get("name", ""): link for link in root.findall("link")}
        origins = _joint_origins(root)
        bodies = {name: _body(name, links.get(name)) for name in ["torso", *_leg_links()]}
        _check_symmetry(origins, bodies)
        (height, reach), left_sole = (_sole(links[f"{side}_foot"]) for side in SIDES)
        if not np.allclose((height, reach), left_sole):
            raise InputError("right_foot and left_foot must have the same spheres")
        chain = _chain(origins, bodies)
        return Robot(
            urdf=urdf,
            chain=chain,
            mass=sum(body.mass for body in bodies.values()),
            leg_length=float(chain.offsets[3, 2] + chain.offsets[4, 2]),
            ankle_height=height,
            foot_reach=reach,
            foot_inertia=np.diag(bodies["right_foot"].inertia).copy(),
        )


def _leg_links() -> list[str]:
    return [f"{side}_{link}" for side in SIDES for _, link, _ in LEG]


def _numbers(owner: Element, tag: str, attribute: str, default: str) -> Array:
    element = owner.find(tag)
    text = default if element is None else element.get(attribute, default)
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.array([math.nan])
    if len(values) != len(default.split()) or not np.isfinite(values).all():
        raise InputError(f"{owner.get('name', owner.tag)}: {tag} {attribute}={text!r} is not a valid value")
    return values


def _joint_origins(root: Element) -> dict[str, Array]:
    joints = {joint.get("name", ""): joint for joint in root.findall("joint")}
    if odd := sorted(set(joints) ^ set(JOINT_NAMES)):
        state = "is not one of its twelve" if odd[0] in joints else "is missing"
        raise InputError(f"the topology differs from the biped's: joint {odd[0]} {state}")
    for side in SIDES:
        parent = "torso"
        for name, link, axis in LEG:
            joint, child = joints[f"{side}_{name}"], f"{side}_{link}"
            ends = [end.get("link") for tag in ("parent", "child") for end in joint.findall(tag)]
            if (
                ends != [parent, child]
                or joint.get("type") not in ("continuous", "revolute")
                or not np.array_equal(_numbers(joint, "axis", "xyz", "1 0 0"), np.eye(3)[axis])
                or _numbers(joint, "origin", "rpy", "0 0 0").any()
            ):
                raise InputError(
                    f"the topology differs from the biped's: joint {side}_{name} must turn {child} "
                    f"about +{'xyz'[axis]} of {parent}, with no rpy"
                )
            parent = child
    origins = {name: _numbers(joint, "origin", "xyz", "0 0 0") for name, joint in joints.items()}
    # Each joint's offset must point along this direction, or be zero where there is none.
    for (name, _, _), direction in zip(LEG, ((0, -1, 0), None, (0, 0, -1), (0, 0, -1), None, None)):
        origin = origins[f"right_{name}"]
        if tuple(np.sign(origin)) != (direction or (0, 0, 0)):
            wanted = f"a positive multiple of {direction}" if direction else "zero"
            raise InputError(f"right_{name}: origin xyz must be {wanted}")
    return origins


def _body(name: str, link: Element | None) -> _Body:
    if link is None or link.find("inertial/mass") is None:
        raise InputError(f"link {name} is missing, or has no inertial element with a mass")
    xx, yy, zz, xy, xz, yz = (
        _numbers(link, "inertial/inertia", f"i{axes}", "0")[0] for axes in ("xx", "yy", "zz", "xy", "xz", "yz")
    )
    body = _Body(
        float(_numbers(link, "inertial/mass", "value", "0")[0]),
        _numbers(link, "inertial/origin", "xyz", "0 0 0"),
        np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]),
    )
    if xy or xz or yz or _numbers(link, "inertial/origin", "rpy", "0 0 0").any():
        raise InputError(f"{name}: the inertia must be diagonal in the link's axes")
    least = min(body.mass, xx, yy, zz)
    if least < 0 or (least == 0 and not ("hip" in name or "ankle" in name)):
        raise InputError(f"{name}: mass and inertia must be positive")
    if ("ankle" in name or "foot" in name) and body.centre.any():
        raise InputError(f"{name}: the centre of mass must be at the ankle")
    return body


def _check_symmetry(origins: dict[str, Array], bodies: dict[str, _Body]) -> None:
    for joint, link, _ in LEG:
        right, left = bodies[f"right_{link}"], bodies[f"left_{link}"]
        if not (
            np.allclose(origins[f"right_{joint}"] * _FLIP, origins[f"left_{joint}"])
            and np.allclose([right.mass, *right.centre * _FLIP], [left.mass, *left.centre])
            and np.allclose(right.inertia, left.inertia)
        ):
            raise InputError(f"the legs must be mirror images, but differ at the {joint} joint or the {link} link")
    if bodies["torso"].centre[1]:
        raise InputError("torso: the centre of mass must lie midway between the hips")


def _sole(foot: Element) -> tuple[float, float]:
    """The ankle's height above the sole, and its distance to the sole's nearest edge."""
    pads = foot.findall("collision")
    if len(pads) < 4 or any(pad.find("geometry/sphere") is None for pad in pads):
        raise InputError(f"{foot.get('name')}: the sole must be four collision spheres on a rectangle")
    centres = np.array([_numbers(pad, "origin", "xyz", "0 0 0") for pad in pads])
    depths = np.array([_numbers(pad, "geometry/sphere", "radius", "0")[0] for pad in pads]) - centres[:, 2]
    reach = min(*centres[:, :2].max(axis=0), *-centres[:, :2].min(axis=0))
    if np.ptp(depths) > 1e-9 or reach <= 0:
        raise InputError(f"{foot.get('name')}: the spheres must be level and surround the ankle")
    return float(depths[0]), float(reach)


def _chain(origins: dict[str, Array], bodies: dict[str, _Body]) -> Chain:
    shin, thigh, hip = origins["right_ankle_roll"], origins["right_knee"], origins["right_hip_roll"]
    offsets = np.zeros((9, 3))
    offsets[3], offsets[4], offsets[6], offsets[8] = -shin, -thigh, -2 * hip, thigh
    foot_mass = sum(bodies[f"left_{link}"].mass for link in ("ankle_upper", "ankle_lower", "foot"))
    # Going up the stance leg, a link's frame sits at its lower joint, where the URDF has it at the upper.
    placed = [
        (bodies["right_shin"], -shin),
        (bodies["right_thigh"], -thigh),
        (bodies["right_hip"], 0.0),
        (bodies["torso"], -hip),
        (bodies["left_hip"], 0.0),
        (bodies["left_thigh"], 0.0),
        (bodies["left_shin"], 0.0),
        (_Body(foot_mass, shin, np.zeros((3, 3))), 0.0),  # a level foot does not turn with its shin
    ]
    return Chain(
        offsets,
        np.array([body.mass for body, _ in placed]),
        np.array([body.centre + shift for body, shift in placed]),
        np.array([body.inertia for body, _ in placed]),
    )
