"""An episode as it is recorded, stride by stride, and what it shows at any moment within it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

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
from biped_env.rendering.belief import Belief, belief_of
from biped_env.rendering.camera_view import Moment
from biped_env.rendering.cameras import Track
from biped_env.rendering.map_view import rim_of
from biped_env.rendering.shapes import as_points
from biped_env.support.compiled import Array
from biped_env.support.records import as_table
from biped_env.worlds.geometry.traffic import Traffic, ellipses_at
from biped_env.worlds.world import traffic_of

_NO_PLAN = np.zeros((0, 2))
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


class Recording:
    """The strides of one episode, with what the robot sensed and planned. `Viewer` draws it."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._strides: list[_Stride] = []
        self._walks: list[Array] = []  # the `Segment`s of the live people in each stride, if there are any
        self._hits: dict[float, Array] = {}  # by each scan's time: where its beams truly hit, as (returns, 2)
        self._corridor: tuple[Sequence[Array], Array] | None = None
        self.plan = _NO_PLAN  # set this before a step, and it is drawn during that stride

    def record(self, stepped: bool, sensed: Sensed) -> None:
        """Add the stride just taken, with what is sensed after it. If not `stepped`, begin a new recording."""
        state = self._simulation.batch.states[0]
        gait_state = state.gait_state[: self._simulation.library.state_size].copy()
        if stepped:
            self._strides.append(self._last_stride(gait_state))
        else:
            vars(self).pop("_traffic", None)
            self._corridor, self._walks, self._hits = None, [], {}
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
        if sensed.live_map:
            self._note_hits()

    def _note_hits(self) -> None:
        lidar, (stamps, ranges) = self._simulation.options.lidar_in_use, self._simulation.scans_of(0)
        assert lidar
        for time, own in zip(stamps["time"].tolist(), ranges):
            if time not in self._hits and time >= self.beginning:
                stride, share, point = self._moment(time)
                self._hits[time] = lidar.scan_of(own).points((*point, stride.heading + share * stride.turn))

    def _belief_at(self, time: float) -> Belief | None:
        """Return the live map and the tracks on which the robot acts at a time, with the hits of the latest scan."""
        sensed = self._sensed if time == self.duration else self._moment(time)[0].sensed
        if not sensed.live_map:
            return None
        hits = self._hits.get(max((each for each in self._hits if each <= time), default=-1.0), _NO_PLAN)
        age = time - sensed.time + sensed.errors.delay * bool(sensed.strides)
        return belief_of(sensed.live_map, hits, sensed.people, sensed.shapes, age)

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
        """Return the caption of the last stride: its velocity command (m/s, m/s, rad/s), or its primitive's name."""
        state = self._simulation.batch.states[0]
        if self._simulation.rules.steering.kind == AS_GIVEN:
            return "command {:+z.1f} {:+z.1f} {:+z.1f}".format(*state.gait_state[LAST_COMMAND:][:3])
        return f"gait {self._simulation.library.labels[state.primitive]}"

    @property
    def beginning(self) -> float:
        """The simulated time at which the recording starts. It is 0, unless the recording began with `set_state`."""
        return float(self._strides[0].path[0, 0])

    @property
    def duration(self) -> float:
        return float(self._strides[-1].path[-1, 0])

    @cached_property
    def _traffic(self) -> Traffic:
        return joined(self._walks) if self._walks else traffic_of(self._simulation.world_of(0))

    @cached_property
    def _track(self) -> Track:
        path = np.vstack([each.path for each in self._strides])
        headings = [each.heading + np.linspace(0, each.turn, len(each.path)) for each in self._strides]
        return Track(path[:, 0], as_points(path[:, 1:]), np.concatenate(headings))

    def _moment(self, time: float) -> tuple[_Stride, float, Array]:
        """Return the stride under way at a time in seconds, the share of it done, and the robot's x and y (2,)."""
        time = max(time, self.beginning)
        stride = self._strides[bisect_left(self._strides, time, key=lambda each: each.path[-1, 0])]
        times, x, y = stride.path.T
        share = (time - times[0]) / max(times[-1] - times[0], 1e-9)
        return stride, share, np.array([np.interp(time, times, x), np.interp(time, times, y)])

    def _shoves_before(self, time: float, within: float = math.inf) -> list[Shove]:
        return [each.shove for each in self._strides if each.shove and 0 <= time - each.shove.time <= within]

    def _title(self, time: float) -> str:
        title = f"t = {time:.1f} s    {self._moment(time)[0].label}"
        if time == self.duration and self._outcome != "running":
            title += f"    {self._outcome}"
        for shove in self._shoves_before(time, _SHOVE_SHOWN):
            title += f"    shove {shove.impulse:g} N s"
        return title

    def _in_3d(self, time: float) -> Moment:
        """Return what the 3D view draws at a time in seconds: the robot's posture, path and plan, and the people."""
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
            shove=complex(*shoves[-1].direction) if shoves else None,
            belief=self._belief_at(time),
            is_modelled=isinstance(stride.log, ModelledStride),
        )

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
