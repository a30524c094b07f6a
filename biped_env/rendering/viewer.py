"""The pictures of a recorded episode: frames, films, a figure and a window."""

import math
import time as clock
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.episode.sensed import Sensed
from biped_env.episode.simulation import Simulation
from biped_env.rendering.belief import KEYS
from biped_env.rendering.camera_view import CameraView
from biped_env.rendering.cameras import CAMERAS, FILM_SIZE, require_film
from biped_env.rendering.captions import Captions
from biped_env.rendering.figures import CORRIDOR, IN_SIGHT, MOVER, PLAN, ROBOT, UNMAPPED, UNSENSED
from biped_env.rendering.map_view import MapView, page_size
from biped_env.rendering.recording import Recording
from biped_env.rendering.window import Window
from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_choice
from biped_env.support.pickling import without_cached_properties
from biped_env.support.points import as_pairs

VIEWS = ("map", "3d")
_FRAME_SIZE = (480, 480)


class Viewer(Recording):
    """A recording of one episode, which can draw any moment of it."""

    def __init__(self, simulation: Simulation, view: str) -> None:
        super().__init__(simulation)
        self._view = view

    def record(self, stepped: bool, sensed: Sensed) -> None:
        if not stepped:
            self._forget_views()
        super().record(stepped, sensed)

    def set_corridor(self, outlines: Sequence[Array], waypoints: Array) -> None:
        self._corridor = outlines, waypoints
        vars(self).pop("_map", None)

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
        return self._camera.frame(self._in_3d(time), CAMERAS["close"])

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
        captions = Captions(world, self._simulation.library.radius, pixels, self._keys(), bool(self._hits))
        for time in self._times(fps):
            moment = self._in_3d(time)
            yield captions.laid_over(view.frame(moment, CAMERAS[camera]), moment, self._title(time))

    def _keys(self) -> list[tuple[str, str]]:
        """Return the labels and the colours of all that the film has."""
        keys = [("path", ROBOT), *[("plan", PLAN)] * any(len(each.plan) for each in self._strides)]
        keys += [("corridor", CORRIDOR)] * bool(self._corridor)
        keys += [("unmapped", UNMAPPED)] * bool(self._simulation.world_of(0).unmapped)
        if self._hits:
            return [*keys[1:], *KEYS]
        has_movers = len(self._traffic.segments) > 0
        keys += [("in sight", IN_SIGHT)] * (not self._simulation.world_of(0).ground)
        return [*keys, *[("sensed", MOVER), ("not sensed", UNSENSED)] * has_movers]

    def _times(self, fps: float) -> Array:
        require_between("fps", fps, 0.01, 1000)
        indices = np.arange(int(self.beginning * fps), math.ceil(self.duration * fps) + 1)
        return np.clip(indices / fps, self.beginning, self.duration)

    def figure(self) -> Any:
        """Return a matplotlib figure of the episode so far."""
        view = self._new_map(page_size(self._simulation.world_of(0)))
        view.add_tracks(max(self.duration - 60, 0), self.duration, is_live=bool(self._walks))
        self._update_map(view, self.duration)
        if encounter := self._closest_encounter():
            view.add_encounter(*encounter)
        view.add_legend("its path", has_plan=len(self._strides[-1].plan) > 0)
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
        return without_cached_properties(self)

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

    def _new_map(self, size: tuple[int, int]) -> MapView:
        view = MapView(self._simulation.world_of(0), self._simulation.library.radius, size)
        view.traffic = self._traffic
        if self._hits:
            view.add_belief()
        if self._corridor:
            view.add_corridor(*self._corridor)
        return view

    def _update_map(self, view: MapView, time: float) -> None:
        stride, share, point = self._moment(time)
        times, places, _ = self._track
        view.mark_shoves([(self._moment(each.time)[2], np.array(each.direction)) for each in self._shoves_before(time)])
        trail = np.vstack([as_pairs(places)[times <= time], point])
        view.traffic = self._traffic
        if belief := self._belief_at(time):
            view.show_belief(belief)
        view.update(time, (*point, stride.heading + share * stride.turn), trail, stride.plan, self._title(time))
