"""The links and shapes of a robot in a MuJoCo model, for pictures and for its outline."""

from functools import cached_property
from typing import Any

import mujoco
import numpy as np
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from biped_env.control.learned.servos import base_joint
from biped_env.gaits.fitted.records import Box, Link
from biped_env.robot.links import GREY, Body, Placement, Shape, box_like
from biped_env.support.compiled import Array

_KINDS = {int(mujoco.mjtJoint.mjJNT_HINGE): "revolute", int(mujoco.mjtJoint.mjJNT_SLIDE): "prismatic"}
_SHOWN_GROUPS = 3  # MuJoCo's own viewer shows the groups of geoms below this
_DIRECTIONS = np.array(trimesh.creation.icosphere(subdivisions=2).vertices)  # 162 of them


class RobotBody:
    """A model's robot as a tree of links: the base, and one for each hinge or slide. Ball joints are drawn stiff."""

    def __init__(self, model: Any) -> None:
        self._model = model
        base = base_joint(model)
        self._data = data = mujoco.MjData(model)
        data.joint(base).qpos = (0, 0, 0, 1, 0, 0, 0)
        mujoco.mj_kinematics(model, data)

        self._joints = [base]  # the one that moves each link
        self._parents = [-1]
        self._link_of = {int(model.jnt_bodyid[base]): 0}  # by body
        for body in np.flatnonzero(model.body_rootid == model.jnt_bodyid[base])[1:].tolist():
            link = self._link_of[model.body_parentid[body]]
            for joint in np.flatnonzero(model.jnt_bodyid == body).tolist():
                if model.jnt_type[joint] in _KINDS:
                    self._joints.append(joint)
                    self._parents.append(link)
                    link = len(self._joints) - 1
            self._link_of[body] = link
        self._geoms = [geom for geom in range(model.ngeom) if model.geom_bodyid[geom] in self._link_of]

        self.mass = float(model.body_mass[list(self._link_of)].sum())
        self.base_position = int(model.jnt_qposadr[base])  # where the base's seven numbers start in `qpos`
        self.angles = model.jnt_qposadr[self._joints[1:]]  # where each joint is in `qpos`
        self.rates = model.jnt_dofadr[self._joints[1:]]  # and in `qvel`

    def records(self) -> list[Link]:
        """Return the links as a library's file keeps them, with a box for each shape."""
        model, anchors = self._model, self._data.xanchor
        return [
            Link(
                name=name,
                parent=parent,
                joint=model.joint(joint).name or f"joint {joint}",
                kind=_KINDS.get(int(model.jnt_type[joint]), "floating"),  # type: ignore[arg-type]
                position=_rounded(anchors[joint] - anchors[self._joints[max(parent, 0)]]),
                axis=_rounded(self._data.xaxis[joint]),
                reference=float(model.qpos0[model.jnt_qposadr[joint]]),
                boxes=[_box_of(shape) for shape in shapes],
            )
            for name, parent, joint, shapes in zip(self._names, self._parents, self._joints, self.looks())
        ]

    @cached_property
    def _names(self) -> list[str]:
        """Each link's name: that of its body, with its joint's number if the body has no name or several joints."""
        bodies = [self._model.body(self._model.jnt_bodyid[joint]).name for joint in self._joints]
        return [
            name if name and bodies.count(name) == 1 else f"{name or 'link'} {joint}"
            for name, joint in zip(bodies, self._joints)
        ]

    def looks(self) -> list[list[Shape]]:
        """Return each link's shapes. A body with none for show gets its colliders, or else a box of its inertia."""
        model, data = self._model, self._data
        looks: list[list[Shape]] = [[] for _ in self._joints]
        for body, link in self._link_of.items():
            anchor = data.xanchor[self._joints[link]]
            geoms = np.flatnonzero(model.geom_bodyid == body).tolist()
            shown = [geom for geom in geoms if model.geom_group[geom] < _SHOWN_GROUPS and self._colour(geom)[3] > 0]
            for geom in shown or geoms:
                placement = Placement(data.geom_xpos[geom] - anchor, data.geom_xmat[geom].reshape(3, 3))
                colour = self._colour(geom) if shown else GREY
                looks[link].append(Shape("box", {}, placement, colour, triangles=self._triangles(geom)))
            if not geoms and model.body_mass[body] > 0:
                inertia = Body(model.body_mass[body], np.zeros(3), np.diag(model.body_inertia[body]))
                looks[link].append(
                    box_like(inertia).seen_from(Placement(data.xipos[body] - anchor, data.ximat[body].reshape(3, 3)))
                )
        return looks

    @cached_property
    def link_names(self) -> list[str]:
        """The link that each shape of `outline` belongs to."""
        return [self._names[self._link_of[self._model.geom_bodyid[geom]]] for geom in self._geoms]

    def outline(self, data: Any) -> Array:
        """Return points (shapes, points, 2) whose hulls are the robot's shapes in this `MjData`, as seen from above."""
        bodies = self._model.geom_bodyid[self._geoms]
        rotations = data.xmat[bodies].reshape(-1, 3, 3)[:, :2]
        return self._hulls @ rotations.transpose(0, 2, 1) + data.xpos[bodies, None, :2]

    def reach(self, data: Any) -> float:
        """Return a distance in metres from the base's vertical, beyond which the robot has no part in this `MjData`."""
        bodies = self._model.geom_bodyid[self._geoms]
        offsets = data.xpos[bodies, :2] - data.qpos[self.base_position :][:2]
        return float(np.max(np.hypot(*offsets.T) + self._hull_radii))

    @cached_property
    def _hulls(self) -> Array:
        """The furthest points (shapes, directions, 3) of each shape, in its body's frame."""
        model = self._model
        rotations = Rotation.from_quat(np.roll(model.geom_quat, -1, axis=1))
        return np.array([rotations[geom].apply(self._furthest(geom)) + model.geom_pos[geom] for geom in self._geoms])

    @cached_property
    def _hull_radii(self) -> Array:
        return np.linalg.norm(self._hulls, axis=2).max(axis=1)

    def _furthest(self, geom: int) -> Array:
        """Return a shape's furthest point (directions, 3) along each direction, in its own frame."""
        kind, size, sides = (
            mujoco.mjtGeom(self._model.geom_type[geom]),
            self._model.geom_size[geom],
            np.sign(_DIRECTIONS),
        )
        match kind:
            case mujoco.mjtGeom.mjGEOM_MESH:
                corners = self._mesh(geom)[0]
                return corners[np.argmax(_DIRECTIONS.astype(np.float32) @ corners.T, axis=1)].astype(float)
            case mujoco.mjtGeom.mjGEOM_SPHERE:
                return size[0] * _DIRECTIONS
            case mujoco.mjtGeom.mjGEOM_CAPSULE:
                return size[0] * _DIRECTIONS + sides * [0, 0, size[1]]
            case mujoco.mjtGeom.mjGEOM_CYLINDER:
                level = _DIRECTIONS * [1, 1, 0]
                return size[0] * level / (np.linalg.norm(level, axis=1, keepdims=True) + 1e-12) + sides * [
                    0,
                    0,
                    size[1],
                ]
            case mujoco.mjtGeom.mjGEOM_ELLIPSOID:
                return size * _DIRECTIONS
        return size * sides

    def _mesh(self, geom: int) -> tuple[Array, Array]:
        """Return a mesh's corners (n, 3), and the indices (triangles, 3) of its faces."""
        model, mesh = self._model, self._model.geom_dataid[geom]
        corners = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        return corners, model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]

    def _triangles(self, geom: int) -> Array:
        if self._model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
            corners, faces = self._mesh(geom)
            return corners[faces].astype(float)
        points = np.unique(self._furthest(geom), axis=0)
        triangles = points[ConvexHull(points, qhull_options="QJ").simplices]
        return np.where(np.linalg.det(triangles)[:, None, None] < 0, triangles[:, ::-1], triangles)

    def _colour(self, geom: int) -> tuple[float, ...]:
        material = self._model.geom_matid[geom]
        return tuple(
            (self._model.geom_rgba[geom] if material < 0 else self._model.mat_rgba[material]).clip(0, 1).tolist()
        )


def _box_of(shape: Shape) -> Box:
    corners = np.outer([-0.5, 0.5], shape.sizes["size"]) if shape.triangles is None else shape.triangles.reshape(-1, 3)
    low, high = corners.min(axis=0), corners.max(axis=0)
    return Box(
        centre=_rounded(shape.placement.carry((low + high) / 2)),
        rotation=_rounded(Rotation.from_matrix(shape.placement.rotation).as_rotvec()),
        size=_rounded(np.maximum(high - low, 1e-3)),
        colour=_rounded(np.array(shape.colour[:3])),
    )


def _rounded(numbers: Array) -> list[float]:
    return (numbers.round(4) + 0.0).tolist()
