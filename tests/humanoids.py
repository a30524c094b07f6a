"""URDFs of a small humanoid of our own, written in the ways that makers write theirs."""

import struct
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from biped_env.robot.meshes import path_of

G1 = path_of("package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf")
MASS, SOLE, ANKLE_HEIGHT = 22.6, (0.18, 0.08), 0.05
# The joint, its axis, its offset from the joint above, its limits, and the mass that it moves.
LEG = [
    ("hip_yaw", (0, 0, 1), (0, 0.09, -0.05), (-0.8, 0.8), 0.5),
    ("hip_roll", (1, 0, 0), (0, 0, -0.03), (-0.6, 0.6), 0.5),
    ("hip_pitch", (0, 1, 0), (0, 0, 0), (-1.8, 0.9), 1.5),
    ("knee", (0, 1, 0), (0, 0, -0.3), (-0.1, 2.3), 1.0),
    ("ankle_pitch", (0, 1, 0), (0, 0, -0.3), (-1.0, 0.7), 0.1),
    ("ankle_roll", (1, 0, 0), (0, 0, 0), (-0.5, 0.5), 0.4),
]
ARM = [  # stretched out to the side at zero
    ("shoulder_pitch", (0, 1, 0), (0, 0.16, 0.3), (-3, 3), 0.3),
    ("shoulder_roll", (1, 0, 0), (0, 0.02, 0), (-2, 2), 0.5),
    ("elbow", (0, 0, 1), (0, 0.22, 0), (-2, 2), 0.4),
    ("wrist", (0, 1, 0), (0, 0.2, 0), (-2, 2), 0.1),
]


def text(numbers):
    return " ".join(f"{number:.10g}" for number in np.ravel(numbers))


def origin(xyz=(0, 0, 0), rpy=(0, 0, 0)):
    return f'<origin xyz="{text(xyz)}" rpy="{text(rpy)}"/>'


def link(name, mass, centre=(0, 0, 0), shapes="", sides=(0.08, 0.08, 0.08)):
    xx, yy, zz = mass * (np.sum(np.square(sides)) - np.square(sides)) / 12
    inertia = f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/>'
    return f'<link name="{name}"><inertial>{origin(centre)}<mass value="{mass}"/>{inertia}</inertial>{shapes}</link>'


def joint(name, parent, child, xyz=(0, 0, 0), axis=(0, 1, 0), limits=(-1, 1), kind="revolute", effort=80):
    limit = f'<limit lower="{limits[0]}" upper="{limits[1]}" effort="{effort}" velocity="20"/>'
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{origin(xyz)}<axis xyz="{text(axis)}"/>{limit}</joint>'


def collision(geometry, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    return f"<collision>{origin(xyz, rpy)}<geometry>{geometry}</geometry></collision>"


BOX_FOOT = collision('<box size="0.18 0.08 0.02"/>', (0.03, 0, -0.04))
SPHERES_FOOT = "".join(
    collision('<sphere radius="0.01"/>', (x, y, -0.04)) for x in (-0.06, 0.12) for y in (-0.04, 0.04)
)
RAILS_FOOT = "".join(
    collision('<cylinder radius="0.01" length="0.18"/>', (0.03, y, -0.04), (0, np.pi / 2, 0)) for y in (-0.036, 0.036)
)
MESH_FOOT = collision('<mesh filename="package://renamed_description/meshes/foot.stl" scale="0.001"/>')


def write_foot_mesh(folder):
    """In millimetres, and sloping up to the ankle."""
    points = np.array([(x, y, -50.0) for x in (-60, 120) for y in (-40, 40)] + [(0, -20, 0), (0, 20, 0)])
    (folder / "meshes").mkdir()
    write_stl(folder / "meshes" / "foot.stl", points)


def write_stl(path, points):
    """The convex hull of these points."""
    triangles = np.array(points)[ConvexHull(points).simplices]
    facets = [struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in triangles]
    path.write_bytes(bytes(80) + struct.pack("<I", len(facets)) + b"".join(facets))


def write_collada(path, points, metres, up="Z_UP", shift=(0, 0, 0)):
    """The convex hull of these points, in units of so many metres, with a material that does not exist."""
    points = (np.array(points) - shift) / metres
    faces, axes = ConvexHull(points).simplices, "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    path.write_text(f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{metres}"/><up_axis>{up}</up_axis></asset>
<library_geometries><geometry id="hull"><mesh><source id="points">
<float_array id="numbers" count="{points.size}">{text(points)}</float_array><technique_common>
<accessor source="#numbers" count="{len(points)}" stride="3">{axes}</accessor></technique_common></source>
<vertices id="corners"><input semantic="POSITION" source="#points"/></vertices>
<triangles count="{len(faces)}" material="paint"><input semantic="VERTEX" source="#corners" offset="0"/>
<p>{text(faces)}</p></triangles></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="scene"><node id="node"><translate>{text(np.divide(shift, metres))}</translate>
<instance_geometry url="#hull"><bind_material><technique_common><instance_material symbol="paint" target="#lost"/>
</technique_common></bind_material></instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#scene"/></scene></COLLADA>""")


def humanoid(foot=BOX_FOOT, leg=LEG, effort=80, more=""):
    parts = [link("pelvis", 4), link("chest", 8, (0, 0, 0.2), sides=(0.15, 0.25, 0.3)), more]
    parts.append(joint("waist", "pelvis", "chest", (0, 0, 0.05), (0, 0, 1)))
    for side, mirror in (("left", (1, 1, 1)), ("right", (1, -1, 1))):
        for parent, limb in (("pelvis", leg), ("chest", ARM)):
            for (name, axis, xyz, limits, mass), below in zip(limb, [*limb[1:], None]):
                child = f"{side}_{name}_link"
                if limb is leg and not below:
                    parts.append(link(child, mass, (0.03, 0, -0.035), foot, (0.18, 0.08, 0.03)))
                else:
                    parts.append(link(child, mass, np.multiply(below[2], mirror) / 2 if below else (0, 0, 0)))
                parts.append(
                    joint(f"{side}_{name}", parent, child, np.multiply(xyz, mirror), axis, limits, effort=effort)
                )
                parent = child
    return f'<robot name="ours">{"".join(parts)}</robot>'


def edited(urdf, edit):
    robot = ElementTree.fromstring(urdf)
    edit(robot)
    return ElementTree.tostring(robot, encoding="unicode")


def with_frames_turned(urdf, turn_of):
    """The same robot, with each link's frame turned by `turn_of(name)`."""

    def numbers(element, key):
        return np.array(element.get(key).split(), float)

    def place(element, outer, inner):
        at = element.find("origin")
        at.set("xyz", text(outer.inv().apply(numbers(at, "xyz"))))
        at.set("rpy", text((outer.inv() * Rotation.from_euler("xyz", numbers(at, "rpy")) * inner).as_euler("xyz")))

    def edit(robot):
        turns = {each.get("name"): turn_of(each.get("name")) for each in robot.findall("link")}
        for each in robot.findall("link"):
            for part in each:
                place(part, turns[each.get("name")], Rotation.identity())
        for each in robot.findall("joint"):
            parent, child = (turns[each.find(end).get("link")] for end in ("parent", "child"))
            place(each, parent, child)
            each.find("axis").set("xyz", text(child.inv().apply(numbers(each.find("axis"), "xyz"))))

    return edited(urdf, edit)


def scaled(urdf, factor):
    """At the same density."""
    powers = {"xyz": 1, "size": 1, "radius": 1, "length": 1, "value": 3, "effort": 4}
    powers |= dict.fromkeys(["ixx", "iyy", "izz", "ixy", "ixz", "iyz"], 5)

    def edit(robot):
        for element in robot.iter():
            for key in powers.keys() & element.attrib.keys() if element.tag != "axis" else ():
                element.set(key, text(np.array(element.get(key).split(), float) * factor ** powers[key]))

    return edited(urdf, edit)


def five_jointed(urdf):
    def edit(robot):
        for each in robot.findall("joint"):
            if "ankle_roll" in each.get("name"):
                each.set("type", "fixed")

    return edited(urdf, edit)
