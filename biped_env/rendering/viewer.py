"""An episode as it is recorded, and its pictures at any moment within it."""

import math
import time as clock
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from biped_env.backends.conditions import Shove
from biped_env.backends.walker import ModelledStride, StrideLog
from biped_env.control.stride import TURN
from biped_env.episode.outcome import OUTCOMES
from biped_env.episode.sensed import Sensed
from biped_env.episode.simulation import Simulation
from biped_env.episode.steering import AS_GIVEN
from biped_env.gaits.network import LAST_COMMAND
from biped_env.people.running import joined
from biped_env.rendering.camera_view import CameraView, Moment
from biped_env.rendering.cameras import CAMERAS, FILM_SIZE, Track, require_film
from biped_env.rendering.captions import Captions
from biped_env.rendering.map_view import MapView, page_size, rim_of
from biped_env.rendering.shapes import as_points
from biped_env.rendering.window import Window
from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_choice
from biped_env.support.pickling import without_cached_properties
from biped_env.support.records import as_table
from biped_env.worlds.geometry.traffic import Traffic, ellipses_at
from biped_env.worlds.world import traffic_of

VIEWS = ("map", "3d")
_NO_PLAN = np.zeros((0, 2))
_FRAME_SIZE = (480, 480)
_SHOVE_SHOWN = 0.35  # s


class _Stride(NamedTuple):
    path: Array  # rows (t, x, y)
    heading: float  # at its start, with no wrapping from one stride to the next
    turn: float
    label: str  # of what ran
    plan: Array
    sensed: Sensed  # at its start
    log: StrideLog
    shove: Shove | None  # with its time and bearing in the world


class Viewer:
    """A recording of one episode, which can draw any moment of it."""

    def __init__(self, simulation: Simulation, view: str) -> None:
        self._simulation, self._view = simulation, view
        self._strides: list[_Stride] = []
        self._walks: list[Array] = []  # the `Segment`s of the live people in each stride, if there are any
        self._corridor: tuple[Sequence[Array], Array] | None = None
        self.plan = _NO_PLAN  # set this before a step, and it is drawn during that stride

    def record(self, stepped: bool, sensed: Sensed) -> None:
        """Note the stride just taken and what is sensed after it or, if not `stepped`, begin a new recording."""
        state = self._simulation.batch.states[0]
        gait_state = state.gait_state[: self._simulation.library.state_size].copy()
        if stepped:
            self._strides.append(self._last_stride(gait_state))
        else:
            self._forget_views()
            self._corridor, self._walks = None, []
            self.plan = _NO_PLAN
            path = np.tile([state.time, state.x, state.y], (2, 1))
            steady = ModelledStride(
                self._simulation.library.fast_model, state.primitive, gait_state, state.primitive, gait_state
            )
            self._strides = [_Stride(path, state.heading, 0.0, self._label(), _NO_PLAN, sensed, steady, None)]
        if crowd := self._simulation.crowd_of(0):
            self._walks.append(crowd.segments_since(self._strides[-1].path[0, 0]))
            vars(self).pop("_traffic", None)
        self._primitive, self._gait_state = int(state.primitive), gait_state
        self._outcome, self._sensed = OUTCOMES[state.outcome], sensed
        vars(self).pop("_track", None)

    def _last_stride(self, end_state: Array) -> _Stride:
        simulation, before = self._simulation, self._strides[-1]
        work = simulation.workspaces[0]
        heading = before.heading + before.turn
        primitive = simulation.batch.states[0].primitive
        modelled = ModelledStride(
            simulation.library.fast_model, self._primitive, self._gait_state, primitive, end_state
        )
        log, shove = simulation.backend.last_stride(0, modelled), None
        if log.shove and log.shove.time < log.motion.samples[-1]["time"]:
            bearing = log.shove.bearing + heading - log.motion.heading
            shove = log.shove._replace(time=self.duration + log.shove.time, bearing=bearing)
        return _Stride(
            path=as_table(work.path).copy(),
            heading=heading,
            turn=work.stride[TURN],
            label=self._label(),
            plan=self.plan,
            sensed=self._sensed,
            log=log.for_drawing(),
            shove=shove,
        )

    def _label(self) -> str:
        """Name what the robot ran in its last stride."""
        state = self._simulation.batch.states[0]
        if self._simulation.rules.steering.kind == AS_GIVEN:
            return "command {:+z.1f} {:+z.1f} {:+z.1f}".format(*state.gait_state[LAST_COMMAND:][:3])
        return f"gait {self._simulation.library.labels[state.primitive]}"

    def _shoves_before(self, time: float, within: float = math.inf) -> list[Shove]:
        return [each.shove for each in self._strides if each.shove and 0 <= time - each.shove.time <= within]

    def set_corridor(self, outlines: Sequence[Array], waypoints: Array) -> None:
        self._corridor = outlines, waypoints
        vars(self).pop("_map", None)

    @property
    def beginning(self) -> float:
        """The simulated time at which the recording starts. It is 0, unless the recording began with `set_state`."""
        return float(self._strides[0].path[0, 0])

    @property
    def duration(self) -> float:
        return float(self._strides[-1].path[-1, 0])

    def frame(self, time: float | None = None, view: str | None = None) -> Array:
        """Return an RGB picture (480, 480, 3) of one moment of the episode.

        Args:
            time: The simulated time in seconds. By default it is the latest.
            view: "map" or "3d". By default it is the environment's own.
        """
        require_choice("view", view or self._view, VIEWS)
        time = self.duration if time is None else min(max(time, self.beginning), self.duration)
        if (view or self._view) == "map":
            self._update_map(self._map, time)
            return self._map.frame()
        return self._camera.frame(self._in_3d(time), CAMERAS["follow"])

    def frames(self, fps: float, views: Sequence[str] = VIEWS) -> Iterator[Array]:
        """Yield RGB pictures of the whole episode so far, with the views side by side.

        Args:
            fps: Frames for each simulated second.
            views: Any of "map" and "3d", from left to right.
        """
        for time in self._times(fps):
            yield np.hstack([self.frame(time, view) for view in views])

    def film(self, fps: float, camera: str = "follow", size: Sequence[int] = FILM_SIZE) -> Iterator[Array]:
        """Yield the RGB pictures of `biped run`'s video: the 3D view, with a small map, a caption and a key.

        Args:
            fps: Frames for each simulated second.
            camera: "follow" shows the robot and what lies ahead of it. The others are "side", "top" and "close".
            size: The width and the height in pixels. Both must be even.
        """
        require_film(camera, size)
        pixels, world = (size[0], size[1]), self._simulation.world_of(0)
        view = self._new_camera(pixels)
        has_plan = any(len(each.plan) for each in self._strides)
        has_movers = len(self._traffic.segments) > 0
        captions = Captions(world, self._simulation.library.radius, pixels, has_plan, has_movers, bool(self._corridor))
        for time in self._times(fps):
            moment = self._in_3d(time)
            yield captions.laid_over(view.frame(moment, CAMERAS[camera]), moment, self._title(time))

    def _times(self, fps: float) -> Array:
        require_between("fps", fps, 0.01, 1000)
        indices = np.arange(int(self.beginning * fps), math.ceil(self.duration * fps) + 1)
        return np.clip(indices / fps, self.beginning, self.duration)

    def _in_3d(self, time: float) -> Moment:
        """Return all that the 3D view shows of one moment."""
        stride, share, point = self._moment(time)
        times, places, _ = self._track
        shoves = self._shoves_before(time, _SHOVE_SHOWN)
        return Moment(
            time=time,
            posture=stride.log.motion.posture_at(share, point, stride.heading),
            place=complex(*point),
            centre=self._track.centre_at(time),
            heading=self._track.way_at(time),
            traffic=self._traffic,
            sensed=stride.sensed,
            trail=np.r_[places[times <= time], complex(*point)],
            plan=as_points(stride.plan),
            corridor=[as_points(outline) for outline in self._corridor[0]] if self._corridor else (),
            shove=complex(*_direction(shoves[-1])) if shoves else None,
        )

    @cached_property
    def _track(self) -> Track:
        path = np.vstack([each.path for each in self._strides])
        headings = [each.heading + np.linspace(0, each.turn, len(each.path)) for each in self._strides]
        return Track(path[:, 0], as_points(path[:, 1:]), np.concatenate(headings))

    def figure(self) -> Any:
        """Return a matplotlib figure of the episode so far."""
        view = self._new_map(page_size(self._simulation.world_of(0)))
        view.add_tracks(max(self.duration - 60, 0), self.duration, is_live=bool(self._walks))
        self._update_map(view, self.duration)
        if encounter := self._closest_encounter():
            view.add_encounter(*encounter)
        view.add_legend("its path", has_plan=len(self._strides[-1].plan) > 0)
        return view.figure

    def _closest_encounter(self) -> tuple[float, Array, Sequence[float], float] | None:
        """Describe the closest encounter with a moving obstacle, or return None if nothing moves.

        It gives the time, the robot's place, the obstacle's ellipse, and the gap between them.
        """
        traffic, radius = self._traffic, self._simulation.library.radius
        passes = []
        for time, x, y in np.vstack([each.path for each in self._strides]):
            ellipses = sorted(ellipses_at(traffic, time), key=lambda each: math.dist(each[:2], (x, y)) - max(each[2:4]))
            for ellipse in ellipses[:2]:
                gap = shapely.Polygon(rim_of(ellipse)).distance(shapely.Point(x, y)) - radius
                passes.append((time, np.array([x, y]), ellipse, gap))
        return min(passes, key=lambda each: each[-1], default=None)

    def show(self) -> None:
        """Play the last stride in the window, in real time."""
        begin, started = self._strides[-1].path[0, 0], clock.monotonic()
        while self.window.is_open:
            time = min(begin + clock.monotonic() - started, self.duration)
            self.window.show(self.frame(time))
            if time == self.duration:
                break
            clock.sleep(0.01)

    @cached_property
    def window(self) -> Window:
        return Window()

    def close(self) -> None:
        self._forget_views()
        if window := vars(self).pop("window", None):
            window.close()

    def __getstate__(self) -> dict[str, Any]:
        return without_cached_properties(self)

    @cached_property
    def _traffic(self) -> Traffic:
        return joined(self._walks) if self._walks else traffic_of(self._simulation.world_of(0))

    @cached_property
    def _map(self) -> MapView:
        view = self._new_map(_FRAME_SIZE)
        view.add_legend("its path", has_plan=any(len(each.plan) for each in self._strides), is_small=True)
        return view

    @cached_property
    def _camera(self) -> CameraView:
        return self._new_camera(_FRAME_SIZE)

    def _new_camera(self, size: tuple[int, int]) -> CameraView:
        simulation = self._simulation
        return CameraView(simulation.backend.robot, simulation.library.radius, simulation.world_of(0), size)

    def _forget_views(self) -> None:
        vars(self).pop("_map", None)
        vars(self).pop("_camera", None)
        vars(self).pop("_traffic", None)

    def _new_map(self, size: tuple[int, int]) -> MapView:
        view = MapView(self._simulation.world_of(0), self._simulation.library.radius, size)
        view.traffic = self._traffic
        if self._corridor:
            view.add_corridor(*self._corridor)
        return view

    def _moment(self, time: float) -> tuple[_Stride, float, Array]:
        """Return the stride under way, how far through it the robot is, and where."""
        time = max(time, self.beginning)
        stride = self._strides[bisect_left(self._strides, time, key=lambda each: each.path[-1, 0])]
        times, x, y = stride.path.T
        share = (time - times[0]) / max(times[-1] - times[0], 1e-9)
        return stride, share, np.array([np.interp(time, times, x), np.interp(time, times, y)])

    def _title(self, time: float) -> str:
        title = f"t = {time:.1f} s    {self._moment(time)[0].label}"
        if time == self.duration and self._outcome != "running":
            title += f"    {self._outcome}"
        for shove in self._shoves_before(time, _SHOVE_SHOWN):
            title += f"    shove {shove.impulse:g} N s"
        return title

    def _update_map(self, view: MapView, time: float) -> None:
        stride, share, point = self._moment(time)
        times, places, _ = self._track
        view.mark_shoves([(self._moment(each.time)[2], _direction(each)) for each in self._shoves_before(time)])
        trail = np.vstack([np.column_stack([places.real, places.imag])[times <= time], point])
        view.traffic = self._traffic
        view.update(time, (*point, stride.heading + share * stride.turn), trail, stride.plan, self._title(time))


def _direction(shove: Shove) -> Array:
    return np.array([math.cos(shove.bearing), math.sin(shove.bearing)])
