"""The robot in PyBullet: the URDF, free-floating on a plane, driven only by joint torques."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.bullet.contacts import ContactWatch, contact_forces
from biped_env.backends.bullet.spectator import Spectator
from biped_env.backends.bullet.stage import Stage
from biped_env.backends.conditions import PUSH_DURATION, Conditions, Shove, draw_shove
from biped_env.backends.controllers.choice import controller_for
from biped_env.backends.controllers.interface import LANDED, Controller, Engine, Tick
from biped_env.backends.walker import MeasuredStride, Walked
from biped_env.control.stride import DURATION, Velocity
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FELL, TOUCHED, WALKED
from biped_env.robot.posture import Posture, moved
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import Traffic
from biped_env.worlds.world import World

_NORMAL_FORCE = 9  # its place in one of PyBullet's contact points


class Physics(NamedTuple):
    """The ids that a user's own PyBullet calls need.

    One such call is `pybullet.getContactPoints(robot, physicsClientId=client_id)`.
    """

    client_id: int
    robot: int
    obstacles: tuple[int, ...]  # those that exist now, with the bounds' walls; none unless `solid`
    ground: int


class BulletState(NamedTuple):
    """A walker between two strides."""

    posture: Posture
    in_world: bool  # whether that posture is in the world's coordinates
    controller: Any
    time: float
    conditions: Conditions
    contact: str


def make_walker(library: GaitLibrary, balance: bool = False, solid: bool = False) -> "BulletWalker":
    """Return the library's robot in a new PyBullet client, under the library's own controller."""
    return BulletWalker(library, controller_for(library, balance), solid)


class BulletWalker:
    """A `Walker` that runs any `Controller` in PyBullet. To that controller it is the `Engine`.

    Strides are relative, so the robot walks in a frame of its own, from the origin along x. Once anything needs the
    world's coordinates, it is carried over to them for good. Bullet's rounding depends on the frame, so doing that
    always would change the episodes of released seeds.
    """

    def __init__(self, library: GaitLibrary, controller: Controller, solid: bool = False) -> None:
        self.library = library
        self.controller = controller
        self.conditions = Conditions()
        self.contact = ""  # the link that touched an obstacle
        self.shove: Shove | None = None  # in the last stride, with its bearing in PyBullet's frame
        self.is_solid = solid
        self._in_world = solid
        self.world: World | None = None
        self.people: Traffic | None = None  # the walks of a live crowd, if the world has one
        self._stage = Stage(library.robot, solid)
        self._spectator: Spectator | None = None
        self.time = 0.0

    @property
    def client(self) -> Client:
        return self._stage.client

    def reset(self, conditions: Conditions, world: World | None = None) -> None:
        posture, controller = self.controller.start()
        self.world = None  # so that the bodies which a user added go too
        start = BulletState(posture, in_world=False, controller=controller, time=0.0, conditions=conditions, contact="")
        self.set_state(start, world)

    def walk(
        self, primitive: int, rng: np.random.Generator, shove: Shove | None = None, *, command: Velocity = ()
    ) -> Walked:
        """Take one stride of a primitive.

        A `shove`, with its bearing from the episode's first heading, replaces the random one.
        """
        push = self.conditions.push
        shove = shove or (draw_shove(push, self.controller.push_window, rng) if push else None)
        if shove and self._in_world and self.world:
            shove = shove._replace(bearing=shove.bearing + self.world.start[2])
        return self.run_stride(partial(self.controller.take_stride, primitive=primitive), shove)

    def run_stride(self, take_stride: Callable[[Engine], Walked], shove: Shove | None) -> Walked:
        """Let a method of the controller take one stride, during which the robot gets this shove."""
        self.shove = shove
        walked = take_stride(self)
        self.time += walked.stride[DURATION]
        if self._stage.bodies:
            self._stage.bodies.advance(self.time)
        return walked

    def show_people(self, people: Traffic) -> None:
        self.people = people
        if self._stage.bodies:
            self._stage.bodies.traffic = people
            self._stage.bodies.advance(self.time)

    def last_stride(self) -> MeasuredStride:
        motion = self.controller.motion
        samples = motion.samples.copy()
        torques = np.vstack([samples["torques"][:-1], np.zeros(len(self.client.joints))])
        forces = contact_forces(samples, self.library.robot.mass, self.conditions.payload, self.shove)
        return MeasuredStride(motion._replace(samples=samples), torques, forces, self.shove)

    def info(self) -> dict[str, Any]:
        info: dict[str, Any] = {"contact": self.contact} if self.is_solid else {}
        if self.conditions.push and self.controller.over_limits is not None:
            info["over_limits"] = bool(self.controller.over_limits)
        return info

    def posture(self) -> Posture:
        return self.client.get_posture()

    def is_loaded(self, joint: int) -> bool:
        contacts = self.client.call("getContactPoints", self.client.body, linkIndexA=self.client.joints[joint])
        return any(contact[_NORMAL_FORCE] > 0 for contact in contacts)

    def run_ticks(self, tick: Tick, torques: Array, clock: Array) -> int:
        # This loop runs hundreds of times a step, so it looks nothing up twice.
        api, body, joints, client = self.client.api, self.client.body, self.client.joints, self.client.id
        shove, spectator, watch = self.shove, self._spectator, self._contact_watch()
        time_step = 0.0
        while True:
            pose = api.getBasePositionAndOrientation(body, client)
            twist = api.getBaseVelocity(body, client)
            angles, rates, _, _ = zip(*api.getJointStates(body, joints, client))
            if watch and (link := watch.touched_link(self.time + clock.item(), pose[0])):
                self.contact = link
                return TOUCHED
            duration = tick(angles, rates, pose, twist)
            if duration <= 0:
                return WALKED if duration == LANDED else FELL
            if duration != time_step:
                api.setTimeStep(duration, client)
                time_step = duration
            if shove and 0 < clock.item() - shove.time <= PUSH_DURATION:
                api.applyExternalForce(body, BASE, shove.force, pose[0], api.WORLD_FRAME, client)
            api.setJointMotorControlArray(
                body, joints, api.TORQUE_CONTROL, forces=torques.tolist(), physicsClientId=client
            )
            api.stepSimulation(client)
            if spectator:
                spectator.follow(self.time + clock.item(), pose[0])

    def _contact_watch(self) -> ContactWatch | None:
        bodies = self._stage.bodies
        return ContactWatch(self.client, bodies, self.library.robot) if bodies and self.is_solid else None

    def get_state(self) -> BulletState:
        return BulletState(
            posture=self.client.get_posture(),
            in_world=self._in_world,
            controller=self.controller.get_state(),
            time=float(self.time),
            conditions=self.conditions,
            contact=self.contact,
        )

    def set_state(self, state: BulletState, world: World | None) -> None:
        """Put the robot back in a state from `get_state`.

        Bullet's cached contacts are not in the state, so what follows may differ slightly from what did.
        """
        self._in_world |= state.in_world
        if not self._in_world or world is None:
            self._stage.clear_contacts()
        elif world is not self.world and world != self.world:  # a pickled state has a copy of its world
            self._stage.rebuild(world)
        self.world, self.people = world, None
        self._stage.set_conditions(state.conditions)
        if self._stage.bodies:
            self._stage.bodies.advance(state.time)

        posture, turn = state.posture, 0.0
        if self._in_world and not state.in_world and world:
            posture, turn = moved(posture, *world.start), world.start[2]
        self.client.set_posture(posture)
        self.controller.set_state(state.controller, turn)
        self.time = state.time
        self.conditions = state.conditions
        self.contact = state.contact
        if self._spectator and world:
            self._spectator.begin(self._stage, world, state.time, posture.position)

    def posture_in_world(self) -> Posture:
        posture = self.client.get_posture()
        return posture if self._in_world or not self.world else moved(posture, *self.world.start)

    def physics(self) -> Physics:
        if not self._in_world:
            state = self.get_state()
            self._in_world = True
            self.set_state(state, self.world)
        bodies = self._stage.bodies
        obstacles = bodies.ids if bodies and self.is_solid else ()
        return Physics(self.client.id, robot=self.client.body, obstacles=obstacles, ground=self._stage.ground)

    def open_window(self) -> None:
        """Show the simulation in PyBullet's own window. Call this before the first reset."""
        self.close()
        self._stage = Stage(self.library.robot, self.is_solid, window=True)
        self._spectator = Spectator(self.client, self.library.robot.leg_length)
        self._in_world = True

    def close(self) -> None:
        self.client.close()

    def __getstate__(self) -> dict[str, Any]:
        """Prepare a copy, which gets a client of its own with no window, and with the robot where this one has it."""
        return {**vars(self), "_stage": self.get_state(), "_spectator": None}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        world, self.world = self.world, None
        self._stage = Stage(self.library.robot, self.is_solid)
        self.set_state(fields["_stage"], world)
