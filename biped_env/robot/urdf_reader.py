"""Any URDF, read into a tree of links. Links that are fixed together become one."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from biped_env.robot.links import GREY, HERE, NO_BODY, Body, Joint, Link, Mesh, Mimic, Placement, Shape, box_like
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_SHAPE_SIZES = {"box": {"size": 3}, "cylinder": {"radius": 1, "length": 1}, "sphere": {"radius": 1}}
MAX_URDF_BYTES = 4 * 2**20
_LARGEST = 1e6
_IS_XACRO = "this is a xacro file; expand it first, with `xacro FILE > robot.urdf`"
_OTHER_FORMATS = {"mujoco": "MJCF", "sdf": "SDF"}
Colours = dict[str | None, tuple[float, ...]]  # by the name of the material
MeshReader = Callable[[Mesh], Shape | None]  # gives a mesh's bounding box, if it can be read


@dataclass
class Tree:
    root: str = ""
    links: dict[str, Link] = field(default_factory=dict)
    joints: dict[str, Joint] = field(default_factory=dict)  # those that move
    owners: dict[str, str] = field(default_factory=dict)  # for each of the file's links, the one that it is part of
    notes: list[str] = field(default_factory=list)  # what the user should know
    faults: list[str] = field(default_factory=list)  # mistakes that released libraries may hold, and can do without
    mended: list[str] = field(default_factory=list)  # what was done about those that need not stop a humanoid
    locked: dict[str, float] = field(default_factory=dict)  # the angle of each joint whose two limits are equal
    unlimited: list[str] = field(default_factory=list)  # the joints whose limits are missing, or make no sense


def read_tree(urdf: str, root_frame: str = "", read_mesh: MeshReader = lambda mesh: None) -> Tree:
    """Read a URDF's text into a tree of links.

    The root takes the name and the frame of the link `root_frame`, if that is fixed to it.
    """
    robot = _parse(urdf)
    tree = Tree()
    colours = {each.get("name"): _colour(each, {}) for each in robot.findall("material")}
    links = {name: _link(name, element, colours, read_mesh, tree) for name, element in _by_name(robot, "link").items()}
    elements = _by_name(robot, "joint")
    joints = {name: _joint(name, element, links, tree) for name, element in elements.items()}
    if resisting := [name for name, element in elements.items() if _resists(name, element)]:
        tree.notes.append(
            f"damping and friction in joints ({resisting[0]}, of {len(resisting)}) are not modelled; "
            "the design and PyBullet both leave them out"
        )

    children = defaultdict(list)
    carriers: dict[str, str] = {}
    for name, joint in joints.items():
        if carriers.setdefault(joint.child, name) != name:
            raise InputError(
                f"link {joint.child} is the child of two joints, {carriers[joint.child]} and {name}, which makes a "
                "closed chain; use the maker's serial model, or remove the joint that closes the loop"
            )
        children[joint.parent].append(name)
    roots = [name for name in links if name not in carriers]
    if not roots:
        raise InputError("the joints form a loop" if links else "it has no links")
    tree.root = max(roots, key=lambda name: len(_walk(name, joints, children)))
    frames = _walk(tree.root, joints, children)
    strays = [f"link {name} is not joined to the rest of the robot" for name in links if name not in frames]
    tree.faults += strays
    tree.mended += [f"{stray}, and is left out" for stray in strays]

    top, shift = tree.root, HERE
    if root_frame in frames and frames[root_frame][0] == top:
        tree.root, shift = root_frame, frames[root_frame][1].inverse()
    frames = {
        name: (tree.root, shift.then(at)) if owner == top else (owner, at) for name, (owner, at) in frames.items()
    }
    for name, (owner, placement) in frames.items():
        tree.owners[name] = owner
        tree.links[owner] = tree.links.get(owner, Link()).plus(links[name], placement)
    for name, joint in joints.items():
        if joint.kind != "fixed" and joint.parent in frames:
            owner, placement = frames[joint.parent]
            tree.joints[name] = joint._replace(parent=owner, placement=placement.then(joint.placement))
    return tree


def _walk(root: str, joints: dict[str, Joint], children: dict[str, list[str]]) -> dict[str, tuple[str, Placement]]:
    """Return, for each link below the root, the topmost link that it is fixed to, and where it is on that."""
    frames = {root: (root, HERE)}
    pending = [root]
    while pending:
        for joint in (joints[name] for name in children[pending.pop()]):
            owner, placement = frames[joint.parent]
            is_fixed = joint.kind == "fixed"
            frames[joint.child] = (owner, placement.then(joint.placement)) if is_fixed else (joint.child, HERE)
            pending.append(joint.child)
    return frames


def _parse(urdf: str) -> Element:
    if "<!ENTITY" in urdf:
        raise InputError("XML entities are not supported in a URDF")
    try:
        robot = ElementTree.fromstring(urdf.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(_IS_XACRO if "<xacro:" in urdf else f"invalid or truncated XML ({error})") from None
    for element in robot.iter():
        namespace, _, element.tag = element.tag.rpartition("}")
        if "xacro" in namespace and element is not robot:
            raise InputError(_IS_XACRO)
    if robot.tag in _OTHER_FORMATS:
        raise InputError(f"this is an {_OTHER_FORMATS[robot.tag]} file; use the maker's URDF, or convert it to one")
    if robot.tag != "robot":
        raise InputError(f"a URDF starts with <robot>, not <{robot.tag}>")
    return robot


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in robot.findall(tag):
        name = element.get("name", "").strip()
        if not name or name in named:
            raise InputError(f"two {tag}s are called {name}" if name else f"a {tag} has no name")
        named[name] = element
    return named


def _numbers(owner: str, element: Element | None, attribute: str, default: str) -> Array:
    """Read an attribute that holds as many numbers as `default` has."""
    text = default if element is None else element.get(attribute, default)
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.array([math.nan])
    if len(values) != len(default.split()) or not np.isfinite(values).all():
        if "$" in text:
            raise InputError(_IS_XACRO)
        raise InputError(f"{owner}: {getattr(element, 'tag', '')} {attribute}={text!r:.60} is not a valid value")
    return np.clip(values, -_LARGEST, _LARGEST)


def _number(owner: str, element: Element | None, attribute: str) -> float:
    return float(_numbers(owner, element, attribute, "0")[0])


def _placement(owner: str, parent: Element) -> Placement:
    angles = _numbers(owner, parent.find("origin"), "rpy", "0 0 0")
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    roll = [[1, 0, 0], [0, cr, -sr], [0, sr, cr]]
    pitch = [[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]]
    yaw = [[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]
    return Placement(_numbers(owner, parent.find("origin"), "xyz", "0 0 0"), np.array(yaw) @ pitch @ roll)


def _link(name: str, link: Element, colours: Colours, read_mesh: MeshReader, tree: Tree) -> Link:
    body = _body(name, link.find("inertial"), tree)
    looks = [_shape(name, visual, colours, read_mesh) for visual in link.findall("visual")]
    if body.mass and (not looks or None in looks):
        looks.append(box_like(body))
    colliders = [_shape(name, collision, colours, read_mesh) for collision in link.findall("collision")]
    return Link(body=body, looks=tuple(filter(None, looks)), colliders=tuple(filter(None, colliders)))


def _body(name: str, inertial: Element | None, tree: Tree) -> Body:
    if inertial is None:
        return NO_BODY
    xx, yy, zz, xy, xz, yz = (
        _number(name, inertial.find("inertia"), f"i{axes}") for axes in ("xx", "yy", "zz", "xy", "xz", "yz")
    )
    inertia = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    mass = _number(name, inertial.find("mass"), "value")
    if mass < 0:
        raise InputError(f"{name}: mass and inertia must be positive")
    moments, axes = np.linalg.eigh(inertia)
    if moments[0] < -1e-3 * abs(inertia).max():
        tree.faults.append(f"{name}: mass and inertia must be positive")
        tree.mended.append(f"the inertia of {name} has a negative moment, which is taken as positive")
        inertia = axes * abs(moments) @ axes.T
    return Body(mass, np.zeros(3), inertia).seen_from(_placement(name, inertial))


def _shape(name: str, element: Element, colours: Colours, read_mesh: MeshReader) -> Shape | None:
    """Read one visual or collision shape.

    It gives None for a mesh that is not read, or anything else that is not a plain shape.
    """
    colour = _colour(element.find("material"), colours)
    if (mesh := element.find("geometry/mesh")) is not None:
        box = read_mesh(Mesh(mesh.get("filename", "").strip(), _scale(mesh)))
        return box and box._replace(colour=colour).seen_from(_placement(name, element))
    for kind, attributes in _SHAPE_SIZES.items():
        if (geometry := element.find(f"geometry/{kind}")) is not None:
            sizes = {key: tuple(_numbers(name, geometry, key, "0 " * count)) for key, count in attributes.items()}
            if min(min(size) for size in sizes.values()) > 0:
                return Shape(kind, sizes, _placement(name, element), colour)
    return None


def _scale(mesh: Element) -> tuple[float, ...]:
    """Read a mesh's scale along its three axes. Some files give one number for all three."""
    try:
        return tuple(np.broadcast_to(np.array(mesh.get("scale", "1").split(), float), 3).tolist())
    except ValueError:
        return (1.0, 1.0, 1.0)


def _colour(material: Element | None, colours: Colours) -> tuple[float, ...]:
    if material is None or material.find("color") is None:
        return GREY if material is None else colours.get(material.get("name"), GREY)
    try:
        return tuple(np.clip(_numbers("", material.find("color"), "rgba", "1 1 1 1"), 0, 1))
    except InputError:
        return GREY


def _joint(name: str, element: Element, links: dict[str, Link], tree: Tree) -> Joint:
    ends = {}
    for role in ("parent", "child"):
        end = element.find(role)
        ends[role] = "" if end is None else end.get("link", "").strip()
        if ends[role] not in links:
            raise InputError(f"joint {name}: its {role} link {ends[role]!r} does not exist")
    axis = _numbers(name, element.find("axis"), "xyz", "1 0 0")
    joint = Joint(element.get("type", "").strip(), ends["parent"], ends["child"], _placement(name, element), axis)
    if joint.kind == "fixed":
        return joint
    if (mimic := element.find("mimic")) is not None:
        multiplier = float(_numbers(name, mimic, "multiplier", "1")[0])
        joint = joint._replace(mimic=Mimic(mimic.get("joint", "").strip(), multiplier, _number(name, mimic, "offset")))
        tree.faults.append(f"joint {name} mimics another, but each of the twelve must move by itself")
    limit = element.find("limit")
    if (effort := _number(name, limit, "effort")) > 0:  # exporters write 0 for "not given"
        joint = joint._replace(effort=effort)
    with suppress(InputError):  # released libraries hold URDFs whose velocity was never read
        if (speed := _number(name, limit, "velocity")) > 0:
            joint = joint._replace(speed=speed)
    if joint.kind not in ("revolute", "prismatic"):
        return joint
    lower, upper = _number(name, limit, "lower"), _number(name, limit, "upper")
    if lower < upper:
        return joint._replace(lower=lower, upper=upper)
    if joint.kind == "revolute":
        tree.faults.append(f'joint {name} is revolute, so it needs a <limit> with lower < upper, or type="continuous"')
    # Exporters write four zeros for "not given". With a motor, or at another angle, equal limits lock the joint.
    is_given = limit is not None and {"lower", "upper"} <= limit.attrib.keys()
    if is_given and lower == upper and (lower != 0 or math.isfinite(min(joint.effort, joint.speed))):
        tree.locked[name] = lower
    else:
        tree.unlimited.append(name)
    return joint


def _resists(name: str, joint: Element) -> bool:
    dynamics = joint.find("dynamics")
    return joint.get("type") != "fixed" and any(_number(name, dynamics, key) for key in ("damping", "friction"))
