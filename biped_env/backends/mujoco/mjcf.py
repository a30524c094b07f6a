"""Reading a maker's MJCF as it comes, and mending what would keep its robot from walking on a level floor."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np

from biped_env.backends.mujoco.ground import Terrain, add_terrain
from biped_env.robot.meshes import find_file
from biped_env.support.errors import InputError
from biped_env.support.files import naming_file

ARMATURE = 0.01  # kg m²: a usual rotor's inertia, as its joint feels it through the gears
_LIGHT_ROBOT = 12.0  # kg: a lighter robot has smaller motors, and gets less armature in proportion
_EVERY_GROUP = 2**31 - 1  # of MuJoCo's contact filter
_FEW_ITERATIONS = 20  # files for MJX stop the solver after a few, and can then blow up under implicitfast
_LFS_POINTER = b"version https://git-lfs"


@contextmanager
def quietly() -> Iterator[None]:
    """Keep MuJoCo from printing its warnings, and from writing MUJOCO_LOG.TXT into the user's folder."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda message: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)


class RobotFile:
    """An MJCF, mended.

    Attributes:
        model: The model that is simulated. It has no shapes that are only for show, so it is small and quick to copy.
        mends: A line for each thing that was changed.
        files: Every file that was read.
    """

    def __init__(self, path: Path) -> None:
        self.mends: list[str] = []
        self._path = path
        with self._naming_errors():
            path.stat()
            self._spec = mujoco.MjSpec.from_file(str(path))
            self.files = [path, *_included_by(path, path.parent)]
            self._drop_missing_meshes()
            self._drop_textures()
            robot = self._robot_body()
            self._level_the_ground(robot)
            self._mend_motors(robot)
            self._mend_solver()
            self.model = self._compiled(with_looks=False)

    @cached_property
    def model_with_looks(self) -> Any:
        """The same model with its meshes, for pictures and for the robot's outline."""
        with self._naming_errors():
            return self._compiled(with_looks=True)

    def model_on(self, terrain: Terrain) -> Any:
        """Return the model that is simulated, with a terrain that has yet to be put in its place."""
        with self._naming_errors():
            add_terrain(spec := self._plain_spec.copy(), terrain)
            return spec.compile()

    @cached_property
    def _plain_spec(self) -> Any:
        spec = self._spec.copy()
        spec.compiler.discardvisual = True
        spec.compile()  # which drops the shapes that are only for show, once and for all
        return spec

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        with naming_file(self._path), quietly():
            try:
                yield
            except InputError:
                raise
            except ValueError as error:
                raise InputError(f"MuJoCo cannot read it ({' '.join(str(error).split())})") from None

    def _compiled(self, with_looks: bool) -> Any:
        spec = self._spec.copy()
        spec.compiler.discardvisual = not with_looks
        return spec.compile()

    def _drop_missing_meshes(self) -> None:
        spec, missing = self._spec, {}
        for mesh in [mesh for mesh in spec.meshes if mesh.file]:
            mesh.name = mesh.name or Path(mesh.file).stem
            if found := self._mesh_file(mesh.file):
                mesh.file = str(found.absolute())
                self.files.append(found)
            else:
                missing[mesh.name] = mesh.file
                spec.delete(mesh)
        spec.strippath = False
        geoms = [geom for geom in spec.geoms if geom.meshname in missing]
        for geom in geoms:
            has_mass = geom.density > 0 if np.isnan(geom.mass) else geom.mass > 0
            if has_mass and not geom.parent.explicitinertial and geom.parent != spec.worldbody:
                raise InputError(f"the mesh {missing[geom.meshname]} is missing, and gives {geom.parent.name} its mass")
        colliding = sum(bool(geom.contype or geom.conaffinity) for geom in geoms)
        self._delete(geoms)
        if missing:
            kind = f"{colliding} shapes that collide go with them" if colliding else "they are only for show"
            self.mends.append(f"left out {len(missing)} missing meshes, such as {min(missing.values())}; {kind}")

    def _mesh_file(self, name: str) -> Path | None:
        folder = self._path.parent
        exact = folder / self._spec.meshdir / name
        found = exact if exact.is_file() else find_file(name, folder / self._spec.meshdir)
        if found is None:
            return None
        with found.open("rb") as file:
            return None if file.read(len(_LFS_POINTER)) in (b"", _LFS_POINTER) else found

    def _drop_textures(self) -> None:
        """Drop the textures, which our pictures do not use, and whose files may be missing."""
        for material in self._spec.materials:
            material.textures = [""] * len(material.textures)
        for texture in list(self._spec.textures):
            self._spec.delete(texture)

    def _delete(self, geoms: list[Any]) -> None:
        names = {geom.name for geom in geoms} - {""}
        for element in [pair for pair in self._spec.pairs if {pair.geomname1, pair.geomname2} & names] + geoms:
            self._spec.delete(element)

    def _robot_body(self) -> Any:
        """Return the robot's base, which is the body with the most joints on it. It is set free if it is not."""
        robot = max(self._spec.worldbody.bodies, key=lambda body: len(_joints_on(body)), default=None)
        if robot is None or not _joints_on(robot):
            raise InputError("it has no robot: no body has a joint")
        if not robot.joints:
            robot.add_freejoint()
            for key in list(self._spec.keys):  # their sizes no longer fit
                self._spec.delete(key)
            self.mends.append(f"gave {robot.name} a free joint, since it was fixed to the world")
        elif robot.joints[0].type != mujoco.mjtJoint.mjJNT_FREE:
            raise InputError(f"the robot's base, {robot.name}, needs a free joint in place of its own")
        return robot

    def _level_the_ground(self, robot: Any) -> None:
        """Leave the robot on a plane, and on nothing else. The environment has its own obstacles."""
        spec, own = self._spec, robot.find_all("geom")
        fixed = [body for body in spec.worldbody.bodies if not _joints_on(body)]
        scenery = [*spec.worldbody.geoms, *(geom for body in fixed for geom in body.find_all("geom"))]
        floor = next((geom for geom in scenery if geom.type == mujoco.mjtGeom.mjGEOM_PLANE), None)
        others = [geom for geom in scenery if geom is not floor and (geom.contype or geom.conaffinity)]
        for geom in others:
            geom.contype = geom.conaffinity = 0
        if others:
            self.mends.append(f"took away {len(others)} shapes of scenery, so that the robot walks in the open")

        paired = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
        unknown = sorted(paired - {geom.name for geom in spec.geoms})  # a maker's scene file would have had this floor
        if floor is None:
            floor = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], condim=3)
            floor.contype = floor.conaffinity = _EVERY_GROUP
            floor.name = "" if any(geom.name == "floor" for geom in spec.geoms) else "floor"
            self.mends.append("added a floor")
        if unknown and floor.name not in paired:
            floor.name = unknown[0]
        if floor.name not in paired and not any(geom.contype or geom.conaffinity for geom in own):
            plain = [geom for geom in own if geom.type != mujoco.mjtGeom.mjGEOM_MESH] or own
            for geom in plain:
                geom.contype = 1
            floor.conaffinity |= 1
            self.mends.append(f"let {len(plain)} of the robot's shapes touch the floor, since none could")

    def _mend_motors(self, robot: Any) -> None:
        spec = self._spec
        hinges = [joint for joint in _joints_on(robot) if joint.type == mujoco.mjtJoint.mjJNT_HINGE]
        if not spec.actuators:
            for index, joint in enumerate(hinges):
                joint.name = joint.name or f"joint_{index}"
                spec.add_actuator(name=joint.name, target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            self.mends.append(f"added a torque motor to each of {len(hinges)} joints, since there were no actuators")
        driven = {actuator.target for actuator in spec.actuators if not getattr(actuator, "armature", 0)}
        if bare := [joint for joint in hinges if joint.name in driven and not joint.armature]:
            armature = ARMATURE * min(self._compiled(with_looks=False).body_mass.sum() / _LIGHT_ROBOT, 1.0)
            for joint in bare:
                joint.armature = armature
            self.mends.append(f"gave {len(bare)} joints with no armature {armature:.2g} kg m², so that they are stable")

    def _mend_solver(self) -> None:
        option, usual = self._spec.option, mujoco.MjOption()
        if option.integrator == mujoco.mjtIntegrator.mjINT_EULER:
            option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            self.mends.append("integrates with implicitfast, since stiff servos are unstable under Euler")
        if option.iterations < _FEW_ITERATIONS:
            self.mends.append(f"lets the solver converge, since the file's {option.iterations} iterations suit a GPU")
            option.iterations, option.ls_iterations = usual.iterations, usual.ls_iterations


def _joints_on(body: Any) -> list[Any]:
    """Return the joints of a body and of all that hang from it, in the order of `data.qpos`."""
    return [*body.joints, *(joint for child in body.bodies for joint in _joints_on(child))]


def _included_by(path: Path, home: Path) -> list[Path]:
    """Return the files that an MJCF includes, at any depth. `home` is the folder of the outermost one."""
    found: list[Path] = []
    with suppress(ElementTree.ParseError):  # MuJoCo has read it, and is more lenient
        for element in ElementTree.parse(path).iter("include"):
            places = [folder / element.get("file", "") for folder in (home, path.parent)]
            for file in [place for place in places if place.is_file()][:1]:
                found += [file, *_included_by(file, home)]
    return found
