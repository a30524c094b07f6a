"""The robot in PyBullet: the URDF, free-floating on a plane, driven only by joint torques."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.bullet import balance, servo
from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.bullet.conditions import PUSH_DURATION, Conditions, Setting, Shove, draw_shove, range_of
from biped_env.backends.bullet.contacts import ContactWatch
from biped_env.backends.bullet.spectator import Spectator
from biped_env.backends.bullet.stage import Stage
from biped_env.backends.motion import Motion, Sample
from biped_env.backends.strides import FELL, TOUCHED, WALKED, Walked
from biped_env.control.stride import PHASE_RATE, STRIDE_SIZE, TURN, YAW_RATE, resample_path, wrap_angle
from biped_env.control.zero_dynamics import gait_state_of
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.chain import TORSO
from biped_env.robot.posture import LEFT, RIGHT, Posture, moved, posture_of
from biped_env.support.compiled import Array, specialise
from biped_env.support.errors import InputError
from biped_env.worlds.world import World

FOOT_REACH_USED = 0.9  # the controller keeps the centre of pressure this far inside the sole
TORQUE_HEADROOM = 1.5  # the motors' limit over the design's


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
    yaw: float
    gait_state: tuple[float, float]
    time: float
    conditions: Conditions
    recovering: bool
    contact: str


class BulletWalker:
    """Strides are relative, so the robot walks in a frame of its own, from the origin along x.

    Once anything needs the world's coordinates, it is carried over to them for good. Bullet's rounding depends on the
    frame, so doing that always would change the episodes of released seeds.
    """

    def __init__(self, library: GaitLibrary, balance: bool = False, solid: bool = False) -> None:
        self.library = library
        self.conditions = Conditions()
        self.contact = ""  # the link that touched an obstacle
        self.shove: Shove | None = None  # in the last stride, with its bearing in the log's frame
        self._balance = balance
        self.is_solid = solid
        self._in_world = solid
        self.world: World | None = None
        self._stage = Stage(library.robot, solid)
        self._spectator: Spectator | None = None
        self._memory = servo.Memory.zeros(1)
        self._log = Sample.zeros(int(2 * servo.LONGEST_STEP / servo.IMPACT_TIME_STEP) + 100)
        self._log_heading = 0.0
        self._yaw = 0.0
        self.time = 0.0
        self._gait_state = library.fixed_points[library.straight]

    @property
    def client(self) -> Client:
        return self._stage.client

    def require_payload(self, payload: Setting) -> None:
        torso = self.library.robot.chain.masses[TORSO]
        if range_of("payload", payload)[0] <= -torso:
            raise InputError(f"payload must leave some of the torso's {torso:g} kg")

    def reset(self, conditions: Conditions, world: World | None = None) -> None:
        """Start in steady straight walking, just after the left foot lands."""
        model, robot = self.library.model, self.library.robot
        steady = self.library.fixed_points[self.library.straight]
        q = model.gait.landing.copy()
        q[0] += model.heading_offset
        start = BulletState(
            posture=posture_of(robot.chain, robot.ankle_height, q, model.gait.landing_rates @ steady, LEFT, (0, 0)),
            in_world=False,
            yaw=-model.heading_offset,
            gait_state=tuple(steady),
            time=0.0,
            conditions=conditions,
            recovering=False,
            contact="",
        )
        self.world = None  # so that the bodies which a user added go too
        self.set_state(start, world)

    def walk(self, primitive: int, rng: np.random.Generator, shove: Shove | None = None) -> Walked:
        """Take one stride. A `shove`, with its bearing from the episode's first heading, replaces the random one."""
        memory, model = self._memory[0], self.library.model
        memory.ticks = 0
        memory.time = 0.0
        self._log_heading = self._yaw + model.heading_offset
        self.shove = shove or (draw_shove(self.conditions.push, rng) if self.conditions.push else None)
        if self.shove and self._in_world and self.world:
            self.shove = self.shove._replace(bearing=self.shove.bearing + self.world.start[2])

        result = WALKED
        for leg, steering in zip((LEFT, RIGHT), model.steering[primitive]):
            if result == WALKED:
                if self._balance:
                    balance.set_reference(self._plant, self.library, primitive, leg, self._gait_state)
                result = self._take_step(leg, steering)
        self.time += memory.time
        if self._stage.bodies:
            self._stage.bodies.advance(self.time)
        return Walked(stride=self._measure_stride(result), result=result)

    @property
    def motion(self) -> Motion:
        """The last stride, tick by tick. The next stride writes over it."""
        return Motion(samples=self._log[: self._memory[0].ticks + 1], heading=self._log_heading)

    def _take_step(self, leg: int, steering: Array) -> int:
        self._begin_step(leg)
        self._memory[0].steering = steering
        # This loop runs hundreds of times a step, so it looks nothing up twice.
        api, body, joints, client = self.client.api, self.client.body, self.client.joints, self.client.id
        plant, memory, log, tick = self._plant, self._memory, self._log, self._tick
        torques, clock = memory["torques"].reshape(-1), memory["time"]
        shove, spectator, watch = self.shove, self._spectator, self._contact_watch()
        time_step = 0.0
        while True:
            pose = api.getBasePositionAndOrientation(body, client)
            twist = api.getBaseVelocity(body, client)
            angles, rates, _, _ = zip(*api.getJointStates(body, joints, client))
            if watch and (link := watch.touched_link(self.time + clock.item(), pose[0])):
                self.contact = link
                self._read_state()
                return TOUCHED
            duration = tick(plant, memory, log, angles, rates, pose, twist)
            if duration <= 0:
                return WALKED if duration == servo.LANDED else FELL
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

    def _begin_step(self, leg: int) -> None:
        memory = self._memory[0]
        memory.leg = leg
        memory.step_time = 0.0
        memory.landing = False

    def _contact_watch(self) -> ContactWatch | None:
        bodies = self._stage.bodies
        return ContactWatch(self.client, bodies, self.library.robot.leg_length) if bodies and self.is_solid else None

    def _measure_stride(self, result: int) -> Array:
        memory, samples = self._memory[0], self.motion.samples
        stride = np.zeros(STRIDE_SIZE)
        if memory.ticks:
            times, xs, ys = (np.ascontiguousarray(samples[name]) for name in ("time", "x", "y"))
            resample_path(times, xs, ys, self._log_heading, stride)
        if result == WALKED:
            stride[TURN] = wrap_angle(memory.q[0] - self._yaw)
            self._yaw += stride[TURN]
            landed = samples[-1:].copy()
            self._begin_step(LEFT)
            self._read_state()  # the chain, from the left foot
            samples[-1:] = landed
            self._gait_state = gait_state_of(self.library.model, memory.q, memory.rates, memory.slip)
        stride[YAW_RATE], stride[PHASE_RATE] = self._gait_state
        return stride

    def _read_state(self) -> None:
        self._measure(self._servo_plant, self._memory, self._log, *self._sensed())

    def _sensed(self) -> tuple[Any, ...]:
        now = self.client.get_posture()
        return now.angles, now.rates, (now.position, now.orientation), (now.velocity, now.spin)

    def get_state(self) -> BulletState:
        return BulletState(
            posture=self.client.get_posture(),
            in_world=self._in_world,
            yaw=float(self._yaw),
            gait_state=(float(self._gait_state[0]), float(self._gait_state[1])),
            time=float(self.time),
            conditions=self.conditions,
            recovering=self._balance and bool(self._plant.recoveries[0].is_active),
            contact=self.contact,
        )

    def set_state(self, state: BulletState, world: World | None) -> None:
        """Bullet's cached contacts are not in the state, so what follows may differ slightly from what did."""
        self._in_world |= state.in_world
        if not self._in_world or world is None:
            self._stage.clear_contacts()
        elif world is not self.world:
            self._stage.rebuild(world)
        self.world = world
        self._stage.set_conditions(state.conditions)
        if self._stage.bodies:
            self._stage.bodies.advance(state.time)

        posture, self._yaw = state.posture, state.yaw
        if self._in_world and not state.in_world and world:
            posture = moved(posture, *world.start)
            self._yaw += world.start[2]
        self.client.set_posture(posture)
        self._gait_state = np.array(state.gait_state)
        self.time = state.time
        self.conditions = state.conditions
        self.contact = state.contact
        if self._balance:
            self._plant.recoveries[0].is_active = state.recovering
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

    @cached_property
    def _servo_plant(self) -> servo.Plant:
        robot = self.library.robot
        return servo.Plant(
            chain=robot.chain,
            gait=self.library.model.gait,
            ankle_height=robot.ankle_height,
            foot_reach=FOOT_REACH_USED * robot.foot_reach,
            foot_inertia=tuple(robot.foot_inertia),
            foot_mass=robot.foot_mass,
            torque_limits=tuple(np.minimum(TORQUE_HEADROOM * self.library.design.torque, robot.efforts)),
        )

    @cached_property
    def _plant(self) -> Any:
        """The first argument of `_tick`."""
        return balance.balanced(self._servo_plant, self.library) if self._balance else self._servo_plant

    @cached_property
    def _tick(self) -> Callable[..., float]:
        tick = balance.tick if self._balance else servo.tick
        return specialise(tick, self._plant, self._memory, self._log, *self._sensed())

    @cached_property
    def _measure(self) -> Callable[..., float]:
        return specialise(servo.measure, self._servo_plant, self._memory, self._log, *self._sensed())

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets a client of its own, with no window, and with the robot where this one has it."""
        kept = {name: value for name, value in vars(self).items() if not hasattr(BulletWalker, name)}  # no caches
        return {**kept, "_stage": self.get_state(), "_spectator": None}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        world, self.world = self.world, None
        self._stage = Stage(self.library.robot, self.is_solid)
        self.set_state(fields["_stage"], world)
