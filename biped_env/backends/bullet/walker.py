"""The robot in PyBullet: the URDF, free-floating on a plane, driven only by joint torques."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.bullet.contacts import ContactWatch
from biped_env.backends.bullet.spectator import Spectator
from biped_env.backends.bullet.stage import Stage
from biped_env.backends.bullet.ticks import LANDED, Tick
from biped_env.backends.conditions import PUSH_DURATION, Conditions, Setting, Shove, draw_shove, range_of
from biped_env.backends.strides import FELL, TOUCHED, WALKED, Walked
from biped_env.control.motion import Motion
from biped_env.control.stride import DURATION
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.posture import Posture, moved
from biped_env.robot.walking_robot import torso_of
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.world import World


class Physics(NamedTuple):
    """For calls of one's own to PyBullet, such as `pybullet.getContactPoints(robot, physicsClientId=client_id)`."""

    client_id: int
    robot: int
    obstacles: tuple[int, ...]  # those that exist now, with the bounds' walls; none unless `solid`
    ground: int


class BulletState(NamedTuple):
    """A walker between two strides."""

    posture: Posture
    in_world: bool
    gait_state: tuple[float, ...]
    memory: Any  # the controller's
    time: float
    conditions: Conditions
    contact: str
    over_limits: tuple[str, ...] = ()


class BulletWalker(ABC):
    """Strides are relative, so the robot walks in a frame of its own, from the origin along x.

    Once anything needs the world's coordinates, it is carried over to them for good. Bullet's rounding depends on the
    frame, so doing that always would change the episodes of released seeds. A subclass brings the controller.
    """

    watches_limits = False  # whether it fills in `over_limits`

    def __init__(self, library: GaitLibrary, solid: bool = False) -> None:
        self.library = library
        self.conditions = Conditions()
        self.contact = ""  # the link that touched an obstacle
        self.over_limits: tuple[str, ...] = ()  # the joints that the last stride took past a stop, or too fast
        self.shove: Shove | None = None  # in the last stride, with its bearing in the log's frame
        self.is_solid = solid
        self._in_world = solid
        self.world: World | None = None
        self._stage = Stage(library.robot, solid)
        self._spectator: Spectator | None = None
        self.time = 0.0
        self._gait_state: tuple[float, ...] = ()

    @property
    @abstractmethod
    def push_window(self) -> float:
        """A random shove starts within this many seconds of the start of a stride."""

    @property
    @abstractmethod
    def motion(self) -> Motion:
        """The last stride, tick by tick. The next stride may write over it."""

    @abstractmethod
    def _take_stride(self, primitive: int) -> Walked:
        """By `_run_ticks`, once for each step."""

    @abstractmethod
    def _first_state(self) -> tuple[Posture, Any]:
        """The posture, and the controller's memory, in the first gait just after the left foot lands."""

    @abstractmethod
    def _get_memory(self) -> Any: ...

    @abstractmethod
    def _set_memory(self, memory: Any, turn: float) -> None:
        """For a robot that has been turned by this angle since."""

    @property
    def client(self) -> Client:
        return self._stage.client

    def require_payload(self, payload: Setting) -> None:
        torso = torso_of(self.library.robot).body.mass
        if range_of("payload", payload)[0] <= -torso:
            raise InputError(f"payload must leave some of the torso's {torso:g} kg")

    def reset(self, conditions: Conditions, world: World | None = None) -> None:
        posture, memory = self._first_state()
        start = BulletState(
            posture=posture,
            in_world=False,
            gait_state=tuple(self.library.fixed_points[self.library.first]),
            memory=memory,
            time=0.0,
            conditions=conditions,
            contact="",
        )
        self.world = None  # so that the bodies which a user added go too
        self.set_state(start, world)

    def walk(self, primitive: int, rng: np.random.Generator, shove: Shove | None = None) -> Walked:
        """Take one stride. A `shove`, with its bearing from the episode's first heading, replaces the random one."""
        push = self.conditions.push
        self.shove = shove or (draw_shove(push, self.push_window, rng) if push else None)
        if self.shove and self._in_world and self.world:
            self.shove = self.shove._replace(bearing=self.shove.bearing + self.world.start[2])
        return self._finish(self._take_stride(primitive))

    def _finish(self, walked: Walked) -> Walked:
        self.time += walked.stride[DURATION]
        if self._stage.bodies:
            self._stage.bodies.advance(self.time)
        return walked

    def _run_ticks(self, tick: Tick, torques: Array, clock: Array) -> int:
        """Until the step ends. `tick` writes the torques, and the time since the stride began, into these arrays."""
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
            gait_state=tuple(map(float, self._gait_state)),
            memory=self._get_memory(),
            time=float(self.time),
            conditions=self.conditions,
            contact=self.contact,
            over_limits=self.over_limits,
        )

    def set_state(self, state: BulletState, world: World | None) -> None:
        """Bullet's cached contacts are not in the state, so what follows may differ slightly from what did."""
        self._in_world |= state.in_world
        if not self._in_world or world is None:
            self._stage.clear_contacts()
        elif world is not self.world and world != self.world:  # a pickled state has a copy of its world
            self._stage.rebuild(world)
        self.world = world
        self._stage.set_conditions(state.conditions)
        if self._stage.bodies:
            self._stage.bodies.advance(state.time)

        posture, turn = state.posture, 0.0
        if self._in_world and not state.in_world and world:
            posture, turn = moved(posture, *world.start), world.start[2]
        self.client.set_posture(posture)
        self._set_memory(state.memory, turn)
        self._gait_state = state.gait_state
        self.time = state.time
        self.conditions = state.conditions
        self.contact = state.contact
        self.over_limits = state.over_limits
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
        """Before the first reset."""
        self.close()
        self._stage = Stage(self.library.robot, self.is_solid, window=True)
        self._spectator = Spectator(self.client, self.library.robot.leg_length)
        self._in_world = True

    def close(self) -> None:
        self.client.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets a client of its own, with no window, and with the robot where this one has it."""
        kept = {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}  # no caches
        return {**kept, "_stage": self.get_state(), "_spectator": None}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        world, self.world = self.world, None
        self._stage = Stage(self.library.robot, self.is_solid)
        self.set_state(fields["_stage"], world)
