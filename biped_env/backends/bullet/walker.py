"""The `pybullet` backend: the URDF, free-floating on a plane, driven only by joint torques."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.backends.bullet import servo
from biped_env.backends.bullet.client import BASE, Client
from biped_env.control.stride import PHASE_RATE, STRIDE_SIZE, TURN, YAW_RATE, resample_path, wrap_angle
from biped_env.control.zero_dynamics import gait_state_of
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.chain import GRAVITY, TORSO
from biped_env.robot.posture import LEFT, RIGHT, posture_of
from biped_env.support.compiled import Array, specialise
from biped_env.support.errors import InputError, require_between

FOOT_REACH_USED = 0.9  # the controller keeps the centre of pressure this far inside the sole
TORQUE_HEADROOM = 1.5  # the motors' limit over the design's
PUSH_WINDOW, PUSH_DURATION = 0.8, 0.1  # s: a push starts within the window, from the start of a stride


@dataclass(frozen=True)
class Conditions:
    """How the simulated world differs from the model that the controller believes."""

    friction: float = 1.0  # between the feet and the ground
    payload: float = 0.0  # kg added to the torso, whose inertia scales with it
    push: float = 0.0  # N s: one level shove on the torso in each stride, at a random time and bearing

    def __post_init__(self) -> None:
        require_between("friction", self.friction, 0, 10)
        require_between("payload", self.payload, -1e3, 1e3)
        require_between("push", self.push, 0, 1e3)


class BulletWalker:
    """Walks in its own frame, from the origin along x. Strides are relative, so it needs no world."""

    def __init__(self, library: GaitLibrary, conditions: Conditions) -> None:
        robot = library.robot
        if conditions.payload <= -robot.chain.masses[TORSO]:
            raise InputError(f"payload must leave some of the torso's {robot.chain.masses[TORSO]:g} kg")
        self.library, self.robot, self.conditions = library, robot, conditions
        self._memory = np.zeros(1, servo.MEMORY)
        self._log = np.zeros((int(2 * servo.LONGEST_STEP / servo.IMPACT_TIME_STEP) + 100, servo.LOG_WIDTH))
        self._steady = library.fixed_points[library.straight]
        self._yaw, self._gait_state = 0.0, self._steady
        self.log_heading = 0.0  # where the log starts
        self._connect()

    def _connect(self) -> None:
        self.client = client = Client(self.robot)
        client.call("setGravity", 0, 0, -GRAVITY)
        client.call(
            "setPhysicsEngineParameter",
            numSolverIterations=50,
            solverResidualThreshold=1e-10,
            contactERP=0.02,  # more would turn microns of overlap into a kick, in the short ticks of an impact
            deterministicOverlappingPairs=1,
        )
        ground = client.call("createMultiBody", 0, client.call("createCollisionShape", client.api.GEOM_PLANE))
        client.call("changeDynamics", ground, BASE, lateralFriction=self.conditions.friction)
        # Damping needs a call of its own: given with it, friction goes to the base whatever the link.
        client.call("changeDynamics", client.body, BASE, linearDamping=0, angularDamping=0)
        for link in client.joints:
            client.call("changeDynamics", client.body, link, lateralFriction=1)
        chain = self.robot.chain
        load = 1 + self.conditions.payload / chain.masses[TORSO]
        inertia = load * np.diag(chain.inertias[TORSO])
        client.call("changeDynamics", client.body, BASE, mass=load * chain.masses[TORSO], localInertiaDiagonal=inertia)
        idle = [0.0] * len(client.joints)
        client.call("setJointMotorControlArray", client.body, client.joints, client.api.VELOCITY_CONTROL, forces=idle)
        self._untouched = client.call("saveState")

    @cached_property
    def _plant(self) -> servo.Plant:
        robot, gait, torque = self.robot, self.library.model.gait, TORQUE_HEADROOM * self.library.design.torque
        reach = FOOT_REACH_USED * robot.foot_reach
        return servo.Plant(robot.chain, gait, robot.ankle_height, reach, tuple(robot.foot_inertia), torque)

    @cached_property
    def _tick(self) -> Any:
        return specialise(servo.tick, self._plant, self._memory, self._log, *self._measure())

    def reset(self) -> None:
        """Start in steady straight walking, just after the left foot lands."""
        gait, robot = self.library.model.gait, self.robot
        self._yaw, self._gait_state = -self.library.model.heading_offset, self._steady
        q = gait.landing.copy()
        q[0] -= self._yaw
        self.client.call("restoreState", self._untouched)  # this also clears the cached contacts
        self.client.set_posture(
            posture_of(robot.chain, robot.ankle_height, q, gait.landing_rates @ self._steady, LEFT, (0, 0))
        )

    def walk(self, primitive: int, rng: np.random.Generator) -> tuple[Array, bool]:
        """Take one stride. Returns it, and whether the robot stayed up."""
        memory, push = self._memory[0], self._draw_push(rng)
        memory["ticks"], memory["time"], self.log_heading = 0, 0.0, self._yaw + self.library.model.heading_offset
        upright = all(
            self._take_step(leg, steering, push)
            for leg, steering in zip((LEFT, RIGHT), self.library.model.steering[primitive])
        )
        stride = np.zeros(STRIDE_SIZE)
        if memory["ticks"]:
            resample_path(self.log, self.log_heading, stride)
        if upright:
            stride[TURN] = wrap_angle(memory["chain_state"][0, 0] - self._yaw)
            self._yaw += stride[TURN]
            self._begin_step(LEFT, memory["steering"])
            self._tick(self._plant, self._memory, self._log, *self._measure())  # to read the left leg's chain
            memory["ticks"] -= 1
            q, rates = memory["chain_state"]
            self._gait_state = gait_state_of(self.library.model, q, rates, memory["slip"])
        stride[YAW_RATE], stride[PHASE_RATE] = self._gait_state
        return stride, upright

    @property
    def log(self) -> Array:
        """The last stride, tick by tick, in the columns that `servo` names."""
        return self._log[: self._memory[0]["ticks"] + 1]

    def _draw_push(self, rng: np.random.Generator) -> tuple[float, list[float]] | None:
        if not self.conditions.push:
            return None
        bearing, force = rng.uniform(0, 2 * math.pi), self.conditions.push / PUSH_DURATION
        return rng.uniform(0, PUSH_WINDOW), [force * math.cos(bearing), force * math.sin(bearing), 0.0]

    def _begin_step(self, leg: int, steering: Array) -> None:
        memory = self._memory[0]
        memory["leg"], memory["steering"], memory["step_time"], memory["landing"] = leg, steering, 0.0, False

    def _measure(self) -> tuple[Any, ...]:
        now = self.client.get_posture()
        return now.angles, now.rates, (now.position, now.orientation), (now.velocity, now.spin)

    def _take_step(self, leg: int, steering: Array, push: tuple[float, list[float]] | None) -> bool:
        self._begin_step(leg, steering)
        # This loop runs hundreds of times a step, so it looks nothing up twice.
        api, body, joints, client = self.client.api, self.client.body, self.client.joints, self.client.id
        plant, memory, log, tick = self._plant, self._memory, self._log, self._tick
        torques, current = memory["torques"].reshape(-1), 0.0
        while True:
            pose = api.getBasePositionAndOrientation(body, client)
            twist = api.getBaseVelocity(body, client)
            angles, rates, _, _ = zip(*api.getJointStates(body, joints, client))
            duration = tick(plant, memory, log, angles, rates, pose, twist)
            if duration <= 0:
                return duration == servo.LANDED
            if duration != current:
                api.setTimeStep(duration, client)
                current = duration
            if push and 0 < memory[0]["time"] - push[0] <= PUSH_DURATION:
                api.applyExternalForce(body, BASE, push[1], pose[0], api.WORLD_FRAME, client)
            api.setJointMotorControlArray(
                body, joints, api.TORQUE_CONTROL, forces=torques.tolist(), physicsClientId=client
            )
            api.stepSimulation(client)

    def close(self) -> None:
        self.client.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets a client of its own, with the robot where this one has it."""
        state = {**vars(self), "client": self.client.get_posture()}
        state.pop("_tick", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()
        self.client.set_posture(state["client"])
