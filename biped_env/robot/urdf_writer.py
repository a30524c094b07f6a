"""A URDF of our own making, for PyBullet, which can crash on the files that people bring."""

import math
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from biped_env.robot.links import HERE, Body, Joint, Link, Placement, Shape, placed_at


def write_urdf(links: Mapping[str, Link], joints: Mapping[str, Joint]) -> str:
    robot = Element("robot", name="biped")
    for name, link in links.items():
        element = SubElement(robot, "link", name=name)
        _add_inertial(element, link.body)
        for index, shape in enumerate(link.looks):
            material = SubElement(_add_shape(element, "visual", shape), "material", name=f"{name}_{index}")
            SubElement(material, "color", rgba=_text(shape.colour))
        for shape in link.colliders:
            _add_shape(element, "collision", shape)
    for name, joint in joints.items():
        is_limited = math.isfinite(joint.lower)
        kind = "fixed" if joint.kind == "fixed" else "revolute" if is_limited else "continuous"
        element = SubElement(robot, "joint", name=name, type=kind)
        SubElement(element, "parent", link=joint.parent)
        SubElement(element, "child", link=joint.child)
        SubElement(element, "axis", xyz=_text(joint.axis))
        _add_origin(element, joint.placement)
        if is_limited:
            SubElement(element, "limit", lower=repr(joint.lower), upper=repr(joint.upper), effort="1e6", velocity="1e6")
    indent(robot)  # PyBullet breaks a long line in two, even within a word
    return tostring(robot, encoding="unicode")


def with_upright_base(links: Mapping[str, Link], joints: Mapping[str, Joint], base: str) -> str:
    """Return the text of a URDF whose base has upright axes.

    PyBullet gives the base's pose in its principal axes. If those are tilted, a fixed twin carries the tilt.
    """
    body = links[base].body
    if is_diagonal(body):
        return write_urdf(links, joints)
    least, middle, most = np.linalg.eigvalsh(body.inertia)
    slack = least + middle - most  # PyBullet drops the twin's inertia if that breaks the triangle inequality
    even = (least if least / 2 < slack else slack) / 2 * np.eye(3)
    twin = f"{base}_inertia"
    halves = {
        base: links[base]._replace(body=Body(body.mass / 2, body.centre, even)),
        twin: Link(Body(body.mass / 2, body.centre, body.inertia - even)),
    }
    return write_urdf({**links, **halves}, {**joints, twin: Joint("fixed", base, twin, HERE, np.eye(3)[0])})


def is_diagonal(body: Body) -> bool:
    return not np.triu(body.inertia, 1).any()


def _text(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number) + 0.0) for number in numbers)


def _add_origin(parent: Element, placement: Placement) -> None:
    r = placement.rotation
    pitch = math.atan2(-r[2, 0], math.hypot(r[0, 0], r[1, 0]))
    yaw = math.atan2(r[1, 0], r[0, 0])
    cos, sin = math.cos(yaw), math.sin(yaw)
    roll = math.atan2(sin * r[0, 2] - cos * r[1, 2], cos * r[1, 1] - sin * r[0, 1])  # right even at a pitch of 90°
    SubElement(parent, "origin", xyz=_text(placement.position), rpy=_text((roll, pitch, yaw)))


def _add_inertial(link: Element, body: Body) -> None:
    inertial = SubElement(link, "inertial")
    moments, placement = np.diag(body.inertia), placed_at(body.centre)
    if not is_diagonal(body):
        moments, axes = np.linalg.eigh(body.inertia)
        placement = Placement(body.centre, axes * np.sign(np.linalg.det(axes)))
    _add_origin(inertial, placement)
    SubElement(inertial, "mass", value=_text([body.mass]))
    xx, yy, zz = _text(moments).split()
    SubElement(inertial, "inertia", ixx=xx, iyy=yy, izz=zz, ixy="0", ixz="0", iyz="0")


def _add_shape(link: Element, tag: str, shape: Shape) -> Element:
    element = SubElement(link, tag)
    _add_origin(element, shape.placement)
    SubElement(SubElement(element, "geometry"), shape.kind, {key: _text(size) for key, size in shape.sizes.items()})
    return element
