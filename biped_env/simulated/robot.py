"""`SimulatedRobot`. Places are complex numbers."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biped_env.episode.sensing.lidar import Lidar, lidar_of, measure
from biped_env.estimation.scan import Scan
from biped_env.gaits.library import GaitLibrary
from biped_env.simulated.company import Company
from biped_env.simulated.events import KINDS, Event, Events
from biped_env.simulated.floors import floor_from, peopled, world_on
from biped_env.simulated.legs import ROUNDING, legs_for
from biped_env.simulated.odometry import Odometry
from biped_env.simulated.sliding import slide
from biped_env.support.compiled import Array, specialise
from biped_env.support.errors import InputError, checked_numbers, require_between, require_choice, require_count
from biped_env.support.files import PathLike
from biped_env.worlds.importers.maps import Map
from biped_env.worlds.world import World, build_scene

USUAL_DRIFT = 0.1  # m
_LONGEST_MOVE = 0.1  # s for which the robot is taken to go straight, against the walls and the people
_LISTED = 10  # events in a report


class SimulatedRobot:
    """A robot with no episode: it has no goal and no time limit, and nothing ends at a collision.

    It takes commands at any rate, and slides along the walls that it meets. The same calls give the same walk.

    Args:
        world: A `World`, its file, or a ROS map's YAML file.
        library: The robot's gait library. That robot must be able to stand.
        backend: By default the library's own. In "mujoco" a command reaches the walking policy at its next call. On
            any other it waits for the next stride.
        lidar: A `Lidar`, or a dict of its parts.
        start: The robot's x, y and heading. By default it is the world's, and a map needs one.
        unmapped: More obstacles, each as in a world's file.
        people: How many people roam the floor, in place of the world's own.
        noticing: The share of the people who react to the robot, as in the environment.
        drift: About how many metres of error the odometry gathers in a walk of 10 m. Its heading drifts too.
        seed: It decides the people, the drift and the scans' noise.

    Attributes:
        time: The simulated seconds so far.
        scan: The latest `Scan`.
        scan_time: When that was taken. Scans come at whole multiples of the `Lidar`'s period.
        world: The `World` as it truly is.
        library: The robot's `GaitLibrary`.
    """

    def __init__(
        self,
        world: PathLike | World | Map,
        library: PathLike | GaitLibrary = "g1-rl",
        backend: str | None = None,
        lidar: Lidar | Mapping[str, Any] | None = None,
        *,
        start: Sequence[float] | None = None,
        unmapped: Sequence[Any] = (),
        people: int | None = None,
        noticing: float | None = None,
        drift: float = USUAL_DRIFT,
        seed: int = 0,
    ) -> None:
        require_between("drift", drift, 0, 2)
        require_between("noticing", noticing or 0, 0, 1)
        require_count("seed", seed, 0)
        self.library, self.lidar = library_that_stands(library, backend), lidar_of(lidar)
        floor, radius, seed = floor_from(world), self.library.radius, int(seed) % 2**63
        self.world = peopled(world_on(floor, start, radius, unmapped), floor, people, seed)
        if self.world.ground:
            raise InputError("a SimulatedRobot walks only on a flat floor, and this world has ground")
        self._scene = scene = build_scene(self.world.model_copy(update={"gone": ()}), radius)
        self.legs = legs_for(self.library, backend or self.library.backends[0], seed)
        self._lowest, self._highest = self.library.command_range

        self.time, self._walked, self._velocity = 0.0, 0.0, (0.0, 0.0, 0.0)
        self._place, self._heading = complex(*self.world.start[:2]), self.world.start[2]
        self.company, self._events = Company(scene, noticing, seed, self._place), Events()
        odometry_rng, self._scans_rng = np.random.default_rng(seed).spawn(2)
        self._odometry = Odometry(float(drift), odometry_rng)
        self._slide = specialise(slide, scene.walls, radius, 0j, 0j)
        self._optics, self._scans = self.lidar.optics(), 0
        self._measure = specialise(measure, *self._scan_arguments())
        self._take_scan()

    def advance(self, command: Sequence[float] | Array, seconds: float) -> list[Event]:
        """Hold a command for so long, and return the `events` that began meanwhile.

        Args:
            command: Forward and leftward in m/s, and the turn in rad/s. It is clipped to the library's range.
            seconds: Any length of time.
        """
        velocity = checked_numbers("the command (forward, left, turn)", command, (3,))
        if not math.isfinite(velocity.sum()):
            raise InputError(f"the command must be finite, not {command!r}")
        require_between("seconds", seconds, 0, 1e9)
        velocity = np.minimum(np.maximum(velocity, self._lowest), self._highest)
        end, events = self.time + float(seconds), []
        while self.time < end - ROUNDING:
            next_scan = self._scans / self.lidar.rate
            until = min(end, self.time + _LONGEST_MOVE)
            is_scan_due = next_scan <= until + 1e-6  # a sum of many steps may fall a hair short
            events += self._move(velocity, next_scan if is_scan_due else until)
            if is_scan_due:
                self._take_scan()
        return events

    def place(self, pose: Sequence[float] | Array) -> None:
        """Put the robot down elsewhere, standing, even after a fall. Its odometry takes no notice.

        Args:
            pose: Its x, y and heading. A place that has no room for it is refused.
        """
        x, y, self._heading = world_on(self.world, list(pose), self.library.radius).start
        self._place, self._velocity = complex(x, y), (0.0, 0.0, 0.0)
        self.legs.stand_up()
        self.company.find_robot(self.time, self._place)

    def remount(self, mount: Sequence[float]) -> None:
        """Move the scanner to this x, y and yaw on the robot, from the next scan on."""
        self.lidar = replace(self.lidar, mount=mount)
        self._optics = self.lidar.optics()

    @property
    def pose(self) -> Array:
        """The robot's true x, y and heading (3,), in the world's frame."""
        return _as_pose(self._place, self._heading)

    @property
    def odometry(self) -> Array:
        """The x, y and heading (3,) that the robot works out from its own moves. They start at zero, and drift."""
        return _as_pose(self._odometry.place, self._odometry.heading)

    @property
    def velocity(self) -> Array:
        """The robot's latest velocity (3,) in its own frame, with its sway: forward, leftward and the turn."""
        return np.array(self._velocity)

    @property
    def people(self) -> Array:
        """A row (id, x, y, vx, vy) for each person or other moving obstacle as it truly is, in sight or not."""
        return self.company.rows_at(self.time)

    @property
    def events(self) -> list[Event]:
        """The touches, falls and rude moments so far, up to the latest thousand. After a fall, the robot lies there."""
        return list(self._events.latest)

    def report(self) -> str:
        """Return some lines on how far the robot has walked, and on its events."""
        counts = "; ".join(f"{words}: {self._events.counts[kind]}" for kind, words in KINDS.items())
        lines = [f"It walked {self._walked:.1f} m in {self.time:.1f} s, with its sway. {counts.capitalize()}."]
        lines += [
            f"  {each.time:.1f} s: {each.kind}, at ({each.x:.2f}, {each.y:.2f})" for each in self.events[-_LISTED:]
        ]
        return "\n".join(lines)

    def _move(self, command: Array, until: float) -> list[Event]:
        """Walk until this time, at most 0.1 s on, along one straight line. Return the events that began."""
        seconds, had_fallen, before = until - self.time, self.legs.has_fallen, self._place
        move, facing = self.legs.move(command, seconds), cmath.exp(1j * self._heading)
        self._place, wall_gap = self._slide(self._scene.walls, self._scene.radius, before, facing * move.way)
        self.time, self._heading, way = until, self._heading + move.turn, (self._place - before) / facing
        self._odometry.add(way, move.turn)
        self._walked, self._velocity = (
            self._walked + abs(way),
            (way.real / seconds, way.imag / seconds, move.turn / seconds),
        )
        people_gap, is_rude = self.company.follow(until, self._place, self._heading)
        is_so = {"wall": wall_gap == 0, "person": people_gap == 0, "rude": is_rude}
        is_so["fall"] = self.legs.has_fallen and not had_fallen
        return [event for kind in KINDS if is_so[kind] for event in self._events.note(kind, until, self._place)]

    def _scan_arguments(self) -> tuple[Any, ...]:
        scene, pose = self._scene, (self._place.real, self._place.imag, self._heading)
        key, ranges = np.uint64(self._scans_rng.bit_generator.random_raw()), np.empty(self.lidar.beams, np.float32)
        return self._optics, scene.walls, scene.open_sides, self.company.traffic, self.time, pose, key, ranges

    def _take_scan(self) -> None:
        self._measure(*(arguments := self._scan_arguments()))
        self.scan: Scan = self.lidar.scan_of(arguments[-1])
        self.scan_time, self._scans = self.time, self._scans + 1


def library_that_stands(source: PathLike | GaitLibrary, backend: str | None) -> GaitLibrary:
    """Load a library, and refuse it if it lacks this backend, or if its robot could not wait for a command."""
    library = GaitLibrary.load(source)
    require_choice(f"backend of {library.name}", backend or library.backends[0], library.backends)
    if not library.primitives.can_stop:
        raise InputError(f"the robot of {library.name} cannot stand, so it cannot wait for commands; try omni or g1-rl")
    return library


def _as_pose(place: complex, heading: float) -> Array:
    return np.array([place.real, place.imag, math.remainder(heading, math.tau)])
