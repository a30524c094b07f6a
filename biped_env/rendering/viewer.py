"""An episode as it is recorded, and its pictures at any moment within it."""

import math
import time as clock
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.motion import Motion, modelled_motion
from biped_env.control.stride import TURN
from biped_env.episode.reward import OUTCOMES
from biped_env.episode.simulation import Simulation
from biped_env.rendering.camera_view import CameraView
from biped_env.rendering.map_view import MapView
from biped_env.rendering.window import Window
from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_choice

VIEWS = ("map", "3d")
_NO_PLAN = np.zeros((0, 2))
_CAMERA_MEMORY = 3.0  # s: the camera looks the way that the robot has faced for this long


class _Stride(NamedTuple):
    path: Array  # rows (t, x, y)
    heading: float  # at its start, with no wrapping from one stride to the next
    turn: float
    primitive: int
    gait_state: Array  # at its start
    plan: Array
    measured: Motion | None  # in PyBullet


class Viewer:
    def __init__(self, simulation: Simulation, view: str) -> None:
        self._simulation, self._view = simulation, view
        self._strides: list[_Stride] = []
        self._modelled: tuple[_Stride, Motion] | None = None
        self._corridor: tuple[Sequence[Array], Array] | None = None
        self.plan = _NO_PLAN  # set this before a step, and it is drawn during that stride

    def record(self) -> None:
        """Note the stride just taken. An episode's first entry is its start, which takes no time."""
        simulation = self._simulation
        state, motion = simulation.robots.states[0], simulation.robots.motions[0]
        if state["strides"] == 0:
            self._forget_views()
            self._strides, self._corridor, self.plan = [], None, _NO_PLAN
            heading, turn, measured, self._gait_state = (state["pose"][2], 0.0, None, state["gait_state"].copy())
        else:
            heading, turn = self._strides[-1].heading + self._strides[-1].turn, motion["stride"][TURN]
            walkers = simulation.walkers
            measured = Motion(walkers[0].log.astype(np.float32), walkers[0].log_heading) if walkers else None
        stride = _Stride(
            motion["path"].copy(), heading, turn, state["primitive"], self._gait_state, self.plan, measured
        )
        self._strides.append(stride)
        self._gait_state, self._outcome = state["gait_state"].copy(), OUTCOMES[state["outcome"]]

    def set_corridor(self, outlines: Sequence[Array], waypoints: Array) -> None:
        self._corridor = outlines, waypoints
        vars(self).pop("_map", None)

    @property
    def duration(self) -> float:
        return float(self._strides[-1].path[-1, 0])

    def frame(self, time: float | None = None, view: str | None = None) -> Array:
        """An RGB picture at this simulated time; by default the latest, in the environment's view."""
        require_choice("view", view or self._view, VIEWS)
        time = self.duration if time is None else min(max(time, 0.0), self.duration)
        if (view or self._view) == "map":
            self._update_map(self._map, time)
            return self._map.frame()
        stride, share, point = self._moment(time)
        posture = self._motion(stride).posture_at(share, point, stride.heading)
        recent = [self._moment(max(time - ago, 0.0)) for ago in np.linspace(0, _CAMERA_MEMORY, 12)]
        heading = float(np.mean([past.heading + gone * past.turn for past, gone, _ in recent]))
        centre = np.mean([past_point for _, _, past_point in recent[:3]], axis=0)  # smooths out the sway
        return self._camera.frame(time, posture, centre, heading)

    def frames(self, fps: float, views: Sequence[str] = VIEWS) -> Iterator[Array]:
        """The whole episode so far, with the views side by side."""
        require_between("fps", fps, 0.01, 1000)
        for index in range(math.ceil(self.duration * fps) + 1):
            yield np.hstack([self.frame(index / fps, view) for view in views])

    def figure(self) -> Any:
        """A matplotlib figure of the episode so far."""
        view = self._new_map((760, 760))
        view.add_tracks(max(self.duration - 60, 0), self.duration)
        self._update_map(view, self.duration)
        return view.figure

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
        return {name: value for name, value in vars(self).items() if name not in ("_map", "_camera", "window")}

    @cached_property
    def _map(self) -> MapView:
        return self._new_map((480, 480))

    @cached_property
    def _camera(self) -> CameraView:
        return CameraView(self._simulation.library.robot, self._simulation.world_of(0))

    def _forget_views(self) -> None:
        vars(self).pop("_map", None)
        if camera := vars(self).pop("_camera", None):
            camera.close()

    def _new_map(self, size: tuple[int, int]) -> MapView:
        view = MapView(self._simulation.world_of(0), size)
        if self._corridor:
            view.add_corridor(*self._corridor)
        return view

    def _moment(self, time: float) -> tuple[_Stride, float, Array]:
        """The stride under way, how far through it the robot is, and where."""
        stride = self._strides[bisect_left(self._strides, time, key=lambda each: each.path[-1, 0])]
        times, x, y = stride.path.T
        share = (time - times[0]) / max(times[-1] - times[0], 1e-9)
        return stride, share, np.array([np.interp(time, times, x), np.interp(time, times, y)])

    def _motion(self, stride: _Stride) -> Motion:
        if stride.measured:
            return stride.measured
        if self._modelled is None or self._modelled[0] is not stride:
            self._modelled = (stride, modelled_motion(self._simulation.library, stride.primitive, stride.gait_state))
        return self._modelled[1]

    def _update_map(self, view: MapView, time: float) -> None:
        stride, share, point = self._moment(time)
        path = np.vstack([each.path for each in self._strides])
        title = f"t = {time:.1f} s    gait {self._simulation.library.labels[stride.primitive]}"
        if time == self.duration and self._outcome != "running":
            title += f"    {self._outcome}"
        trail = np.vstack([path[path[:, 0] <= time, 1:], point])
        view.update(time, (*point, stride.heading + share * stride.turn), trail, stride.plan, title)
