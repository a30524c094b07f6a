"""`Guard`: the last word on each of `Navigator`'s commands, whatever the policy. Points are complex numbers."""

import cmath
import math

import numpy as np

from biped_env.episode.sensing.errors import PerceptionErrors
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.goal import Goal, is_in_goal
from planners.deployment.braking import Braking
from planners.deployment.footing import FootingCheck
from planners.deployment.hazards import Hazards, ScannedWalls, Walls
from planners.deployment.headway import Headway
from planners.deployment.pose_track import LONGEST_INTERVAL, PoseTrack
from planners.deployment.sightings import Sightings
from planners.deployment.stops import StopError
from planners.model_based.surroundings import Capsules

_PERSON_MARGIN, _WALL_MARGIN = 0.1, 0.01  # m that are left when the robot has stopped
_SPARE = 2.5  # standard deviations of the pose, by which it stops sooner still
_GLANCE = (
    2.0  # standard deviations of the pose, by which a path may seem to graze a wall. A stop in a door makes it lurch.
)
_RETURNS_ERROR = 0.02  # m, which stands for the pose's error there if that is less, and the walls are from scans
_SWAY, _VELOCITY_NOISE = 0.15, 8.0  # m/s, and as many for each metre of the pose's noise: a velocity's usual error
_MEMORY = 1.1  # s for which someone who is no longer given still counts, so that a detector at 1 Hz will do
_CREEP = 0.3  # m/s: the fastest command at the goal's rim, and in a new try after being stuck
_EASING = 0.5  # s more than it needs to stop, over which it slows for the goal
IDLE = 0.15  # of the top command along each axis: a policy that asks for less means to stand
_WAITING = 5.0  # s for which a policy may stand before it counts as having no way on
_SETTLING = 1.0  # s of zero commands, before which the robot is not taken to be at rest


class Guard:
    """A check that slows or stops a policy's command. It never steers: it only shortens the move, or gives zero.

    For each call of `Navigator`: `observe` the inputs, ask what it requires, `limit` the policy's command, and tell
    what was `sent`. Those in the middle raise a `StopError` if the robot is to stand.
    """

    def __init__(self, braking: Braking, errors: PerceptionErrors, person_radius: float) -> None:
        self._braking, self._errors, self._person_radius = braking, errors, person_radius
        self.footing: FootingCheck | None = None  # if the map has ground
        self.sent = np.zeros(3)  # the last command that the robot was given
        self.owed_way = 0j  # m, in the robot's frame: the way that commands so far will yet add to its pose
        self.owed_turn = 0.0  # rad, likewise
        self._has_walked = False  # since its pose last leapt
        self.forget_inputs()
        self.forget_goal()

    def forget_inputs(self) -> None:
        """Drop the earlier poses and people, since the clock has been set back or has leapt."""
        self.poses, self.people = PoseTrack(self._braking, self._errors), Sightings(self._errors, self._person_radius)
        self._headway: Headway | None = None
        self._time = self._last_moved = -math.inf  # of the latest call, and of the end of the last command to move

    def forget_goal(self) -> None:
        """Start afresh for a new goal."""
        self._headway = None
        self._is_stopping = self.has_arrived = False

    def enter(self, walls: Walls | ScannedWalls, goal: Goal) -> None:
        """Take what stands still, and the goal."""
        self._walls, self._goal = walls, goal

    def observe(self, time: float, pose: Array, people: Array, radii: Array | None = None) -> None:
        """Take in a call's pose (3,), and its people as rows (x, y, vx, vy).

        With `radii` (people,) they are an `Estimator`'s tracks, which need no more memory.
        """
        self._add_to_owed(min(time - self._time, LONGEST_INTERVAL))
        self._time, poses = time, self.poses
        self._last_moved = time if self.sent.any() else self._last_moved
        self._has_walked |= bool(self.sent.any())
        poses.add(time, pose)
        self._tracked = None if radii is None else _capsules_of(people, radii)
        if radii is None:
            self.people.add(time, people)
        if poses.is_relocated:  # an arrival that rests on a wrong fix alone was none
            self.has_arrived &= self._has_walked
            self._headway, self._has_walked = None, False
        self._headway = self._headway or Headway(self._errors, time, poses.place, poses.heading)
        self._headway.add(time, poses.place, poses.heading, self._braking.gains * self.sent)

    def _add_to_owed(self, seconds: float) -> None:
        """Let the last command run for so long. The robot follows it with a lag, and the pose shows that late."""
        forward, left, turn = (self._lag * self._braking.gains * self.sent).tolist()
        kept = math.exp(-seconds / self._lag)
        self.owed_way = complex(forward, left) + (self.owed_way - complex(forward, left)) * kept
        self.owed_turn = turn + (self.owed_turn - turn) * kept

    def require_believable(self) -> None:
        """Raise a `StopError` if the latest pose is further from the one before than the robot can have moved."""
        if self.poses.has_leapt:
            raise StopError("lost", "the pose has leapt further than the robot can have moved")

    @property
    def is_settled(self) -> bool:
        """Whether the robot has been told to stand for a while, and is seen to."""
        return self._time - self._last_moved >= _SETTLING and self.poses.is_at_rest

    def require_short_of_goal(self) -> None:
        """Raise a `StopError` if the robot has reached its goal, or is coming to rest there."""
        poses, goal = self.poses, self._goal
        if self.has_arrived:
            if self._to_goal(poses.mean_place) > goal.radius + _PERSON_MARGIN + 3 * self._errors.pose:
                raise StopError("no goal", "the robot reached its goal, and has since been moved")
        elif self.is_settled:
            self.has_arrived, self._is_stopping = self._is_in_goal(poses.mean_place, 0.0), False
        if self.has_arrived:
            raise StopError("goal", "the robot is at the goal")
        self._is_stopping |= self._is_in_goal(poses.place, self._goal_margin)
        self._is_stopping &= self._to_goal(poses.place) < goal.radius + self._reach  # or it only seemed to be there
        if self._is_stopping:
            raise StopError("running", "stopping at the goal")

    def require_headway(self) -> None:
        """Raise a `StopError` if the robot has been told to move for a while, and its pose has not followed."""
        if self._headway and self._headway.is_stuck:
            raise StopError("stuck", "the robot is told to walk, and its pose gets nowhere")

    def limit(self, wanted: Array) -> Array:
        """Return as much of a policy's command (3,) as is safe, among obstacles and on the ground."""
        command = self._short_of_hazards(wanted)
        if not self.footing:
            return command
        poses, late = self.poses, self._errors.delay  # the pose is late, so the robot has gone on since
        heading = poses.heading + late * self.owed_turn / self._lag
        limited = self.footing.limited(command, poses.place + late * self._velocity, heading, self._recent_command)
        if command.any() and not limited.any():
            raise StopError("blocked", "a fall is too likely on the ground that way")
        return limited

    @property
    def _recent_command(self) -> Array:
        """The command (3,) that the robot is following by now, which is a mean of the latest that were sent."""
        return np.array([self.owed_way.real, self.owed_way.imag, self.owed_turn]) / (
            self._lag * np.maximum(self._braking.gains, 1e-3)
        )

    def _short_of_hazards(self, wanted: Array) -> Array:
        """Return as much of a command (3,) as keeps clear of walls and people. A turn on the spot always does."""
        assert self._headway
        braking, poses = self._braking, self.poses
        if self._walls.hold(poses.latest) or self._walls.hold(poses.place):
            raise StopError("blocked", "by the map, the robot is inside a wall")
        is_idle = np.abs(wanted) <= IDLE * braking.tops
        if is_idle.all() and self._headway.seconds_still > _WAITING:
            raise StopError("blocked", "the policy finds no way on")
        speed = math.hypot(*wanted[:2])
        if not speed:
            return wanted.copy()
        top_speed = min(
            self._speed_for_goal(), max(_CREEP, braking.least_speed) if self._headway.is_retrying else speed
        )
        eased = wanted * np.r_[[min(top_speed / speed, 1.0)] * 2, 1.0]
        share = min(self._safe_share(eased, hazards) for hazards in self._hazards())
        if share < 1 and share * math.hypot(*eased[:2]) < braking.least_speed:
            if is_idle[2]:
                raise StopError("blocked", "someone or something is too close in the way")
            share = 0.0
        return eased * [share, share, 1.0] + 0.0

    def _safe_share(self, command: Array, hazards: Hazards) -> float:
        """Return the share of a command's move after which the robot can still stop short of everything."""
        braking, poses, errors = self._braking, self.poses, self._errors
        facing = cmath.exp(1j * poses.heading)
        forward, left, turn = braking.gains * command
        asked = facing * complex(*command[:2])
        # The pose is late, so the robot has turned since. And few robots go sideways as fast as they are told.
        expected = facing * cmath.exp(1j * errors.delay * braking.gains[2] * self.sent[2]) * complex(forward, left)
        is_touching = hazards.too_close(poses.latest, 0j, 0.0)
        hazards = hazards._replace(margin=hazards.margin - hazards.glance)
        cannot_stop = hazards.too_close(poses.place, self._velocity, self._lag)
        for place, are_too_close in ((poses.place, cannot_stop), (poses.latest, is_touching)):
            if (are_too_close & hazards.is_approached(place, np.array([asked, expected]))).any():
                return 0.0
        seconds, carried = self._seconds_to_stop, (self.owed_way * cmath.exp(-1j * math.atan2(left, forward))).real

        def way_after(speed: float) -> float:  # a slower command does not take back the speed that it has
            return max(speed * seconds, carried + speed * poses.interval) + _SPARE * errors.pose + hazards.glance

        return hazards.safe_share(poses.place, expected, turn, seconds, way_after)

    def _hazards(self) -> tuple[Hazards, Hazards]:
        """Return the `Hazards` of the walls within the robot's reach, and those of the people given of late."""
        people = self._tracked or _capsules_of(self.people.seen_after(self._time - _MEMORY)[:, 1:], self._person_radius)
        walls = self._walls.near(self.poses.place, self._braking.radius + 2 * self._reach + 1.0)
        error = max(self._errors.pose, _RETURNS_ERROR * isinstance(self._walls, ScannedWalls))
        radius, glance = self._braking.radius, _GLANCE * error
        return Hazards(walls, radius, _WALL_MARGIN, glance), Hazards(people, radius, _PERSON_MARGIN)

    def _speed_for_goal(self) -> float:
        """Return the fastest command in m/s from which the robot can come to rest just inside the goal."""
        gain, seconds = self._braking.gains[0], self._seconds_to_stop
        at_rim = max(min(self._goal.radius / seconds / gain, _CREEP), self._braking.least_speed)
        to_go = self._to_goal(self.poses.place) - self._goal.radius + self._goal_margin
        return float(max(to_go / (seconds + _EASING) / gain, at_rim))

    @property
    def _velocity(self) -> complex:
        """The robot's velocity in m/s: what its commands should give, unless the poses plainly show another."""
        expected = cmath.exp(1j * self.poses.heading) * self.owed_way / self._lag
        is_plausible = abs(self.poses.velocity - expected) < _SWAY + _VELOCITY_NOISE * self._errors.pose
        return expected if is_plausible else self.poses.velocity

    @property
    def _lag(self) -> float:
        """The seconds by which the poses stay behind the commands."""
        return max(self._errors.delay + self._braking.coasting, 1e-3)

    @property
    def _seconds_to_stop(self) -> float:
        """How long the robot in effect keeps a command's speed: the pose is late, the command is held, it coasts."""
        return self._lag + self.poses.interval

    @property
    def _reach(self) -> float:
        """The metres that the robot may go on for, at its top speed."""
        return float(self._seconds_to_stop * (self._braking.gains * self._braking.tops)[:2].max())

    @property
    def _goal_margin(self) -> float:
        """The metres by which the robot goes into the goal before it stops, so that noise does not leave it outside."""
        return min(self._errors.pose, self._goal.radius / 2)

    def _to_goal(self, place: complex) -> float:
        return abs(place - complex(self._goal.x, self._goal.y))

    def _is_in_goal(self, place: complex, margin: float) -> bool:
        return bool(is_in_goal(self._goal, place.real, place.imag, margin))


def _capsules_of(people: Array, radii: Array | float) -> Capsules:
    """Return the discs of people who are given as rows (x, y, vx, vy)."""
    x, y, vx, vy = people.T
    return Capsules(x + 1j * y, np.zeros(len(x), complex), radii * np.ones(len(x)), vx + 1j * vy)
