"""One tick of the `step` controller: from the measured posture to torques.

Its gains go with the pendulum's frequency ω, and its lengths with the legs', so one set serves robots of any size.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from biped_env.control.step.dynamics import FREE, Dynamics
from biped_env.control.step.model import standing
from biped_env.control.step.outputs import AccelerationTask, EvenHeight, UprightTorso, yaw_of
from biped_env.control.step.pendulum import IN_PLACE, Command, Pendulum, PendulumState, inwards, other
from biped_env.control.step.placement import FootPlacement, centre_of_pressure
from biped_env.control.step.support import Support, bearing_edge, pivot_of
from biped_env.control.step.swing import LIFT, SwingPath
from biped_env.control.step.torques import TorqueProgram
from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.posture import LEFT, RIGHT, Posture
from biped_env.support.compiled import Array

# In multiples of ω, which is 4 rad/s for the G1.
_SWING_BANDWIDTH, _BODY_BANDWIDTH, _STANCE_BANDWIDTH, _STOP_BANDWIDTH = 5.0, 3.5, 11.0, 10.0
_SPINNING = 0.2  # of the stance sole
_PACE_CHANGE = 3.75  # a second
_TICK = 0.02  # rad of ω t
# In leg lengths.
_REACH, _GAP = 0.5, 0.04
# The weights of the tasks: an error of a radian counts as one of this many leg lengths.
_SWING_ATTITUDE, _TORSO_LEAN, _TORSO_YAW = 0.1, 0.3, 0.15
_PRESSURE = 2.1
# Shares of a step.
_SETTLED, _FOOTHOLD_FIXED, _MAY_LAND, _GIVEN_UP = 0.04, 0.85, 0.7, 2.0


class ControllerState(NamedTuple):
    """What the controller carries from one step to the next."""

    heading: float  # that the commands have asked for
    aim: complex  # for u at the end of the step to come


class StepController:
    """The controller of the `step` method.

    For each step, call `begin_step`, then `torques` at every tick until the swing foot lands, then `end_step`.
    """

    def __init__(self, robot: Humanoid, pendulum: Pendulum, friction: float) -> None:
        self.robot = robot
        self.pendulum = pendulum
        self.dynamics = Dynamics(robot)
        self.tick = 0.1 / round(0.1 * pendulum.frequency / _TICK)  # s; a shove then lasts whole ticks
        self.state = first_controller_state(pendulum)
        self._friction = friction
        swing = [1, 1, 1, *[_SWING_ATTITUDE * robot.leg_length] * 3]
        if robot.leg_joints == 5:
            swing[3] = 0  # the sole rolls with its leg
        self._weights = np.array([*swing, *np.multiply([_TORSO_LEAN, _TORSO_LEAN, _TORSO_YAW], robot.leg_length), 1])

    def first_posture(self) -> Posture:
        """Return the posture in which an episode starts: stepping in place, just as the left foot lands."""
        robot, dynamics = self.robot, self.dynamics
        stance = standing(robot, self.pendulum)
        still = np.zeros(FREE + len(robot.joints))
        posture = Posture(
            stance.torso.carry(robot.torso_centre), (0, 0, 0, 1), still[:3], still[:3], stance.angles, still[FREE:]
        )
        dynamics.update(posture)
        held = [dynamics.spin_jacobian, *(foot.jacobian[robot.sole_freedoms] for foot in dynamics.feet)]
        wanted = still.copy()
        wanted[1] = self.pendulum.steady_velocity(IN_PLACE, RIGHT).imag
        velocity = np.linalg.lstsq(np.vstack([dynamics.centre_jacobian, *held]), wanted)[0]
        return posture._replace(velocity=velocity[:3], rates=velocity[FREE:])

    def state_about(self, leg: int) -> PendulumState:
        """Return the pendulum's measured state about this leg's foot, in the world's axes."""
        dynamics = self.dynamics
        x, y, z = (dynamics.centre - pivot_of(self.robot, leg, dynamics.feet[leg])).tolist()
        px, py, pz = dynamics.momentum.tolist()
        lx, ly, _ = dynamics.spin_momentum.tolist()
        about_x, about_y = lx + y * pz - z * py, ly + z * px - x * pz
        return PendulumState(complex(x, y), complex(about_y, -about_x) / (self.robot.mass * self.pendulum.height))

    def begin_step(self, leg: int, command: Command) -> None:
        robot, pendulum, heading = self.robot, self.pendulum, self.state.heading
        stance, swing = self.dynamics.feet[leg], self.dynamics.feet[other(leg)]
        self.leg = leg
        self.phase = 0.0  # from 0 to 1, by the clock
        self._pace = 1.0
        self._turn = command.turn * pendulum.step_time
        self._support = Support(robot, leg, stance, self._friction)
        self._program = TorqueProgram(robot, self._support.cone, _STOP_BANDWIDTH * pendulum.frequency)
        self._weighting = np.diag(self._weights)
        self._weighting[:6, :6] @= self._support.into_axes  # the swing sole's weights go with its own axes
        self._landing = FootPlacement(
            pendulum=pendulum,
            aim=pendulum.aim_after(command, leg) * cmath.exp(1j * heading),
            inwards=1j * inwards(leg) * cmath.exp(1j * (heading + self._turn)),
            nearest=robot.soles[leg].width + _GAP * robot.leg_length,
            reach=_REACH * robot.leg_length,
        )
        self._path = SwingPath(
            start=complex(*swing.position[:2]),
            start_yaw=heading + math.remainder(yaw_of(swing.rotation) - heading, math.tau),
            end_yaw=heading + 1.5 * self._turn,  # as the torso will face halfway through its stance
            ground=float(pivot_of(robot, leg, stance)[2]),
            lift=LIFT * pendulum.height,
        )

    def torques(self) -> Array:
        """Return the joints' torques in N m for the posture that `dynamics` was last given.

        The phase moves on by a tick.
        """
        dynamics, support = self.dynamics, self._support
        stance = dynamics.feet[self.leg]
        pivot = pivot_of(self.robot, self.leg, stance)
        pressure = self._balance(pivot)

        if self.phase > _SETTLED and abs(stance.velocity[5]) > _SPINNING * self.pendulum.frequency:
            self._program.set_cone(support.wary_cone)  # for the rest of the step
        jacobian = support.jacobian(stance, pivot)
        stillness = support.stillness(stance, jacobian, dynamics.velocity, _STANCE_BANDWIDTH * self.pendulum.frequency)
        moments = np.array([[0, 0, -pressure.imag, 1, 0, 0], [0, 0, pressure.real, 0, 1, 0]])  # about that point
        moments *= _PRESSURE / self.robot.leg_length
        torques = self._program.torques(dynamics, jacobian, stillness, self._outputs(), moments)
        self.phase += self._pace * self.tick / self.pendulum.step_time
        return torques

    def end_step(self) -> None:
        self.state = ControllerState(self.state.heading + self._turn, self._landing.aim)

    @property
    def may_land(self) -> bool:
        """Whether the step is far enough along for the swing foot's contact to be a landing, and not a scuff."""
        return self.phase > _MAY_LAND

    @property
    def has_fallen(self) -> bool:
        is_up = self.dynamics.centre[2] - self._path.ground > 0.6 * self.pendulum.height
        return not (is_up and self.dynamics.rotation[2, 2] > 0.7 and self.phase < _GIVEN_UP)

    def _balance(self, pivot: Array) -> complex:
        """Choose the foothold and the pace, and return the centre of pressure in the sole's axes."""
        pendulum, support, landing = self.pendulum, self._support, self._landing
        state, seconds = self.state_about(self.leg), max(1 - self.phase, 0.0) * pendulum.step_time
        pressure = centre_of_pressure(pendulum, state, seconds, self.state.aim, support.facing, support.half_sole)
        if self.phase < _FOOTHOLD_FIXED:
            place, miss = landing.foothold(state, pressure * support.facing, seconds / self._pace)
            if miss:
                change = _PACE_CHANGE * pendulum.frequency * self.tick
                self._pace = landing.better_pace(state, pressure * support.facing, seconds, self._pace, change)
            # A sole that bears on an edge is taken to do so as the stance sole does, in the mirror.
            edge = 1j * support.facing * bearing_edge(self.robot, self.leg, self.dynamics.feet[self.leg])
            self._foothold = complex(pivot[0], pivot[1]) + place + edge
        return pressure

    def _outputs(self) -> AccelerationTask:
        """Return the virtual constraints as one task, stacked and weighted."""
        dynamics, frequency = self.dynamics, self.pendulum.frequency
        duration, swing = self.pendulum.step_time / self._pace, dynamics.feet[other(self.leg)]
        goal = self._path.at(self.phase, duration, self._foothold)
        if edge := bearing_edge(self.robot, other(self.leg), swing):  # which is then what must clear the ground
            goal.position[2] += abs(edge * swing.rotation[2, 1])
        torso = UprightTorso(self.state.heading + min(self.phase, 1) * self._turn, self._turn / duration)
        tasks = (
            goal.task(dynamics, swing, _SWING_BANDWIDTH * frequency),
            torso.task(dynamics, _BODY_BANDWIDTH * frequency),
            EvenHeight(self._path.ground + self.pendulum.height).task(dynamics, _BODY_BANDWIDTH * frequency),
        )
        jacobian, acceleration = map(np.concatenate, zip(*tasks))
        return AccelerationTask(self._weighting @ jacobian, self._weighting @ acceleration)


def first_controller_state(pendulum: Pendulum) -> ControllerState:
    return ControllerState(heading=0.0, aim=pendulum.steady_velocity(IN_PLACE, LEFT))
