"""`Navigator`: from poses, scans and people to velocity commands, with no simulator."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from biped_env.episode.scan_feed import as_estimated
from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.errors import Perceiving, errors_of
from biped_env.episode.sensing.lidar import Lidar, lidar_of
from biped_env.estimation.estimator import Estimator
from biped_env.estimation.scan import Scan
from biped_env.gaits.ground_use import USUAL_RISK
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, checked_numbers, require_between
from biped_env.support.files import PathLike
from biped_env.view import View
from biped_env.worlds.geometry.route import NO_NODE, Route, locate, points_ahead
from biped_env.worlds.importers.maps import Map
from biped_env.worlds.importers.plans import floor_plan
from biped_env.worlds.world import NoRouteError, World
from planners.deployment.braking import braking_of
from planners.deployment.decider import Decider, Decision
from planners.deployment.deliveries import USUAL_PATIENCE, Deliveries, Result
from planners.deployment.docking import Docking, least_commands
from planners.deployment.footing import FootingCheck
from planners.deployment.guard import Guard
from planners.deployment.hazards import ScannedWalls, Walls
from planners.deployment.places import checked_goal, open_world_from, points_near, world_from
from planners.deployment.pose_track import PoseTrack
from planners.deployment.scanning import Scanning
from planners.deployment.stops import StopError
from planners.deployment.zones import Zones
from planners.information import stated_level
from planners.policy import Policy
from planners.registry import actions_of, make_policy, sensing_of

USUAL_GOAL_RADIUS = 0.3  # m, for a map that has none
_RETRY = 0.5  # m that the robot must have been moved before a missing route is looked for again
_AT_THE_LOOKOUT = 0.4  # m from the place where it waits for a way to open
_PRACTICE = World(bounds=(-4, -4, 4, 4), start=(0, 0, 0), goal=(3, 0), goal_radius=0.5)
_SHUT = World(
    **dict(_PRACTICE) | {"unmapped": [{"polygon": [(1.5, -4), (1.6, -4), (1.6, 4), (1.5, 4)]}, {"circle": (0, 2, 0.2)}]}
)


class Navigator:
    """A policy that is given a robot's poses, with scans or people or both, and gives velocity commands.

    A guard slows or stops each command, whatever the policy. It has never run on a real robot, and it is no safety
    system.

    Args:
        policy: A name for `make_policy`, or a policy.
        library: The robot's gait library.
        world: The map: a `World`, its file, or a ROS map's YAML file. A `World` brings its goal. Given scans,
            it needs none.
        goal: The x and y to go to, and perhaps a heading. See `set_goal`.
        keep_out: Zones to keep out of. See `set_keep_out`.
        perception: How late and noisy the inputs are, as in the environment. The guard allows for that, and our
            planners filter them by it. Give "exact" only for a simulator's own truth.
        task: The task that picks the shipped `ppo`, and the search's forecast.
        person_radius: The radius in metres that each person is taken to have.
        timeout: The seconds after which input is stale.
        risk: On a map with ground, the chance of a fall above which the guard slows or stops a command.

    Attributes:
        status: "running", or why the last command was zero: "goal", "blocked", "stuck", "lost", "no map", "no goal",
            "no route", "stale" or "not finite".
        reason: The same, as a sentence.
    """

    def __init__(
        self,
        policy: PathLike | Policy,
        library: PathLike | GaitLibrary = "g1-rl",
        world: PathLike | World | None = None,
        goal: Sequence[float] | None = None,
        *,
        keep_out: PathLike | Sequence[Any] = (),
        perception: Perceiving = "realistic",
        task: str = "Hallway",
        person_radius: float = 0.25,
        timeout: float = 1.0,
        risk: float = USUAL_RISK,
    ) -> None:
        require_between("person_radius", person_radius, 0.01, 5)
        require_between("timeout", timeout, 0.01, 3600)
        self.policy = make_policy(policy) if isinstance(policy, str | os.PathLike) else policy
        if stated_level(self.policy).movers == "future":
            raise InputError("no robot knows where people will go; leave out foresight=exact")
        self._errors = errors_of(perception)._replace(lidar=False)  # until a scan comes
        self.library = library = GaitLibrary.load(library)
        own = actions_of(self.policy, task, library) | sensing_of(self.policy)
        self._view = View(library, _PRACTICE, task=task, risk=risk, **own)
        self._decider = Decider(self.policy, self._view, self._errors, self._with_scans)
        braking = braking_of(library)
        self._new_docking = partial(Docking, gains=braking.gains, least=least_commands(library, braking))
        self._new_guard = partial(Guard, braking, self._errors, float(person_radius))
        self._guard, self._timeout = self._new_guard(), float(timeout)
        new_estimator = partial(Estimator, radius=library.radius, person_radius=float(person_radius))
        new_track, options = partial(PoseTrack, braking, self._errors), self._view.options
        ages = [age / lidar_of(options.lidar).rate for age in range(max(options.scans_observed, 1))]
        self._new_scanning = partial(Scanning, new_estimator, new_track, library.radius, ages)
        self._scanning: Scanning | None = None  # from the first scan on

        self._plan: World | None = None
        self._deliveries, self._zones = Deliveries(), Zones()
        self._goal: tuple[float, ...] | None = None  # the last one stays once it has been reached
        self._docking: Docking | None = None  # if the goal has a heading
        self._goal_radius = USUAL_GOAL_RADIUS
        self._world: World | None = None  # in which the policy plans; None until it has been made for this goal
        self._no_route: tuple[str, Array] | None = None  # why none was found, and from which pose
        self._last: Decision | None = None
        self._stamp: tuple[float, float] | None = None  # the latest `time`, and when it first came by our own clock
        self._practise()
        self.set_keep_out(keep_out)
        if world is not None:
            self.set_map(world)
        if goal is not None:
            self.set_goal(goal)

    def set_map(self, world: PathLike | World | Map) -> None:
        """Take a new map. The goal stays; if there is none yet, that of a `World` is taken, and gets no result.

        Any live map starts afresh from it.

        Args:
            world: A `World`, its file, or a ROS map's YAML file. Its start and its moving obstacles are ignored.
        """
        plan, has_goal = floor_plan(world)
        self._guard.footing = FootingCheck(plan, self._view.tolls, self._errors.pose) if plan.ground else None
        if self._scanning and plan != self._plan:
            self._scanning.set_map(plan)
        self._plan = plan
        self._world = self._no_route = None
        if has_goal and self._goal is None:
            self._goal_radius = plan.goal_radius
            self._head_for(plan.goal)

    def set_keep_out(self, zones: PathLike | Sequence[Any]) -> None:
        """Take the zones that the robot's whole disc must keep out of, in place of any earlier ones.

        They count as walls, and no scan clears them.

        Args:
            zones: The YAML file of a Nav2 keep-out mask, or the corners (corners, 2) of each polygon.
        """
        self._zones, self._world, self._no_route = Zones(zones), None, None

    def set_goal(self, goal: Sequence[float] | None, radius: float | None = None) -> None:
        """Take one goal, in place of all others. The robot keeps trying for as long as it takes.

        The next `command` finds the route, which may take a second or two in a large map.

        Args:
            goal: The x and y in metres, and perhaps the heading to end in; or None to cancel all goals and stop.
            radius: How near counts as there, in metres. By default it stays as it was.
        """
        self.set_goals([] if goal is None else [goal], radius, math.inf)

    def set_goals(
        self, goals: Iterable[Sequence[float]], radius: float | None = None, patience: float = USUAL_PATIENCE
    ) -> None:
        """Take goals to come to rest at in turn, in place of all others. Each will get one of the `results`.

        Args:
            goals: Each is as for `set_goal`.
            radius: How near counts as there, in metres. By default it stays as it was.
            patience: The seconds for which the robot may get no further, before it gives a goal up for the next.
        """
        if not isinstance(goals, Iterable):
            raise InputError(f"the goals must be a list, not {goals!r}")
        checked = [checked_goal(goal) for goal in goals]
        if any(len(goal) == 3 for goal in checked) and not self.library.primitives.can_stop:
            raise InputError(f"the robot of {self.library.name} cannot turn on the spot, so its goals take no heading")
        require_between("patience", patience, 1, math.inf)
        if radius is not None:
            require_between("the goal's radius", radius, 0.01, 1e3)
            self._goal_radius = float(radius)
        self._deliveries.replace(checked, float(patience))
        self._head_for(self._deliveries.goal)

    def cancel_goal(self) -> None:
        """Cancel the present goal, and go on to the next if there is one."""
        self._deliveries.end("cancelled", "it was cancelled")
        self._head_for(self._deliveries.goal)

    def _head_for(self, goal: tuple[float, ...] | None) -> None:
        self._goal, self._docking = goal, self._new_docking(goal[2]) if goal and len(goal) == 3 else None
        self._world = self._no_route = None
        self._guard.forget_goal()

    @property
    def goals(self) -> list[tuple[float, ...]]:
        """The goals that have no result yet. The robot is on its way to the first."""
        return list(self._deliveries.waiting)

    @property
    def results(self) -> list[Result]:
        """A `Result` for each goal that has ended, in order, up to the latest thousand."""
        return list(self._deliveries.results)

    @property
    def route(self) -> Array:
        """The x and y (points, 2) along the way that the robot means to take. It is empty while there is none."""
        if self._world is None or self._guard.has_arrived:
            return np.zeros((0, 2))
        place = self._guard.poses.place
        return np.vstack([(place.real, place.imag), points_ahead(self._view.scene.route, place.real, place.imag)])

    @property
    def estimator(self) -> Estimator | None:
        """The `Estimator`, with its live map and its tracks, once a scan has been given."""
        return self._scanning.estimator if self._scanning else None

    def command(
        self, time: float, pose: Sequence[float] | Array, people: Any = None, scan: Scan | None = None
    ) -> Array:
        """Return the velocity (3,) to send: forward and leftward in m/s, and the turn in rad/s.

        Call it at 2 Hz or more. It decides once in each of the library's strides, and holds that command between. The
        guard acts on every call.

        Args:
            time: The time of the pose in seconds, on any clock that goes forward.
            pose: The robot's x and y in metres, and its heading in radians, in the map's frame.
            people: A row (x, y, vx, vy) for each person who is sensed, in that frame.
            scan: A `Scan` that was taken at that time and pose. Give each once. From then on, scans must keep coming.
        """
        time = float(checked_numbers("time", time, ()))
        pose = checked_numbers("the pose (x, y, heading)", pose, (3,))
        people = checked_numbers(
            "people, as rows (x, y, vx, vy) with no id,", [] if people is None else people, (-1, 4)
        )
        if not isinstance(scan, Scan | None):
            raise InputError(f"scan must be a Scan, not a {type(scan).__name__}")
        velocity = np.zeros(3)
        try:
            wanted = self._wanted(time, pose, people, scan)
            velocity = self._guard.limit(wanted)
            self.status, self.reason = "running", "on the way to the goal"
        except StopError as stop:
            self.status, self.reason = stop.args
        finally:  # also if the policy has raised, since the robot then gets no command
            self._guard.sent = velocity.copy()
        if self.status != "not finite":
            self._keep_books(time, pose)
        return velocity

    def _keep_books(self, time: float, pose: Array) -> None:
        """Give the present goal its result if it has ended, and go on to the next."""
        deliveries, ended = self._deliveries, self._deliveries.ended
        deliveries.note(time, pose, self.status, self.reason)
        if deliveries.ended > ended and (deliveries.goal or self.status != "goal"):
            self._head_for(self._deliveries.goal)
            outcome, reason = deliveries.results[-1][1:]
            self.status, self.reason = (
                ("running", "setting off for the next goal") if self._goal else ("no goal", f"it {outcome}: {reason}")
            )

    def _wanted(self, time: float, pose: Array, people: Array, scan: Scan | None) -> Array:
        """Return the policy's command (3,), which it decides anew if a stride has passed. Or else stop."""
        last, self._last = self._last, None  # so that, whatever goes wrong, the next call starts afresh
        guard, interval = self._guard, self._require_fresh(time, pose, people, scan)
        heading, scanning = self._observe(time, pose, people, scan)[2], self._scanning
        if self._plan is None and not scanning:
            raise StopError("no map", "there is no map yet, and no scan")
        if self._goal is None:
            raise StopError("no goal", "there is no goal yet")
        guard.require_believable()
        if time - scanning.scanned_at > self._timeout if scanning else self._view.options.scans_observed:
            raise StopError("stale", f"no scan has come in the last {self._timeout:g} s")
        if self._zones.hold(pose):
            raise StopError("blocked", "the robot is in a zone that it must keep out of")
        pose = np.array([guard.poses.place.real, guard.poses.place.imag, heading])
        is_new_world = self._world is None
        if is_new_world and not guard.has_arrived:
            self._make_world((self._goal[0], self._goal[1]), pose)
        if self._docking and not guard.has_arrived and (step := self._docking_step(self._docking, time)) is not None:
            return step
        if not self._docking or self._docking.is_done:
            guard.require_short_of_goal()
        guard.require_headway()
        if not scanning and not _has_route(self._view.scene.route, pose):
            raise StopError("no route", f"no route leads from ({pose[0]:.2f}, {pose[1]:.2f}) to the goal")
        if is_new_world or last is None:
            self._decider.begin(time, keeps_gait=last is not None)
            self._restart_clock()
            last = None
        else:
            self._decider.hold_back((last.velocity - guard.sent) * interval)
        if last is None or time - last.time + interval / 2 >= last.duration:
            last = self._decider.decide(time, pose, guard.people, last)
        self._show_the_guard()
        self._last = last
        lookout = self._view.live_scenes.lookout if scanning else None
        if lookout is not None and abs(lookout - guard.poses.place) < _AT_THE_LOOKOUT:
            raise StopError("blocked", "every way to the goal is shut")
        return last.velocity

    def _docking_step(self, docking: Docking, time: float) -> Array | None:
        """Return the command (3,) that brings the robot to the goal's very pose, or None if it is not the time."""
        step = docking.command(time, self._guard, self._view.scene.goal)
        if step is None:
            return None
        self._guard.require_headway()
        if self._scanning:
            live_map, poses = self._zones.on_live_map(self._scanning.estimator.live_map), self._guard.poses
            self._guard.enter(ScannedWalls(live_map, self._scanning.returns), self._view.scene.goal)
            pose = np.array([poses.place.real, poses.place.imag, poses.heading])
            behind, left, right = live_map.blind_sides(pose, self.library.radius)
            step = np.clip(
                step,
                [0 if behind else -np.inf, 0 if right else -np.inf, -np.inf],
                [np.inf, 0 if left else np.inf, np.inf],
            )
        return np.clip(step, *self.library.command_range)

    def _observe(self, time: float, pose: Array, people: Array, scan: Scan | None) -> Array:
        """Pass one call's inputs on to the `Estimator` and the guard, and return its pose (3,) as they have it."""
        if scan and not self._scanning:
            self._scanning, self._world, self._no_route = self._new_scanning(), None, None
            self._scanning.set_map(self._plan)
            self._restart_clock()
        if not self._scanning:
            self._guard.observe(time, pose, people)
            return pose
        pose = self._scanning.take(time, pose, scan, people if len(people) else None)
        estimator = self._scanning.estimator
        self._guard.observe(time, pose, estimator.people[:, 1:], estimator.shapes[:, 0])
        return pose

    def _show_the_guard(self) -> None:
        """Give the guard the latest scan's returns, with the live map and the goal of the latest decision."""
        if self._scanning and (live_map := self._view.get_state().sensed.live_map):
            self._guard.enter(ScannedWalls(live_map, self._scanning.returns), self._view.scene.goal)

    def _require_fresh(self, time: float, pose: Array, people: Array, scan: Scan | None) -> float:
        """Stop for input that cannot be trusted. Otherwise return the seconds since the last."""
        for name, numbers in (("the time", time), ("the pose", pose), ("a person", people)):
            if not np.isfinite(numbers).all():
                raise StopError("not finite", f"{name} has a number that is not finite")
        before, first_came = self._stamp or (time, monotonic())
        self._stamp = time, first_came if time == before else monotonic()
        if not 0 <= time - before <= self._timeout:
            self._guard.forget_inputs()
            self._observe(time, pose, people, scan)
        if time < before:
            raise StopError("stale", f"the pose is {before - time:.3g} s older than the one before")
        if time - before > self._timeout:
            raise StopError("stale", f"no pose came for {time - before:.3g} s")
        if monotonic() - self._stamp[1] > self._timeout:
            raise StopError("stale", f"the pose's time has stood still for over {self._timeout:g} s")
        return time - before

    def _make_world(self, goal: tuple[float, float], pose: Array) -> None:
        """Make the world for the map and the goal, and find its route. Or else stop."""
        if self._no_route and math.dist(pose[:2], self._no_route[1][:2]) < _RETRY:
            raise StopError("no route", self._no_route[0])
        try:
            if self._zones.hold(goal):
                raise NoRouteError("the goal is in a zone that the robot must keep out of")
            if self._plan and not self._scanning:
                world = world_from(self._zones.on_plan(self._plan), pose, goal, self._goal_radius, self.library.radius)
            else:
                world = open_world_from(self._plan, pose, goal, self._goal_radius)
            self._decider.enter(world, pose)
            scene = self._view.scene
        except NoRouteError as error:
            self._no_route = str(error), pose
            raise StopError("no route", str(error)) from None
        self._world, self._no_route = world, None
        if self._scanning:
            self._show_the_guard()
        else:
            self._guard.enter(Walls(world), scene.goal)
        self._restart_clock()

    def _with_scans(self, sensed: Sensed) -> Sensed:
        """Return a `Sensed` with the scans and all that the `Estimator` has made of them, if there are any."""
        if not self._scanning:
            return sensed
        estimator, scans = self._scanning.estimator, self._scanning.scans
        return replace(
            as_estimated(sensed, estimator), scans=scans, live_map=self._zones.on_live_map(estimator.live_map)
        )

    def _restart_clock(self) -> None:
        """Take the latest time to have come just now. The work since then took a while, through no fault of its."""
        assert self._stamp
        self._stamp = self._stamp[0], monotonic()

    def _practise(self) -> None:
        """Decide in a bare room, so that a policy which does not fit is refused now, and all is compiled.

        It does so with a list of people, and then with scans of a wall that shuts the way.
        """
        self.set_map(_PRACTICE)
        shut = Lidar(field=4.0).scan(_SHUT, (0.0, 0.0, 0.0))
        for index, scan in enumerate([None, None, shut, shut]):
            self.command(index * min(self._timeout, 0.5), (0.0, 0.0, 0.0), [(2.0, 2.0, 0.0, 0.0)], scan)
        points_ahead(self._view.scene.route, 0.0, 0.0)
        self._plan = self._last = self._stamp = self._scanning = None
        self._guard = self._new_guard()
        self.set_goal(None, USUAL_GOAL_RADIUS)
        self.status, self.reason = "no map", "no command has been asked for yet"


def _has_route(route: Route, pose: Array) -> bool:
    return any(locate(route, *point)[1] != NO_NODE for point in points_near(*pose[:2].tolist()))
