"""The map view: obstacles, corridor, waypoints, path, plan and moving obstacles, from above."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Polygon, Rectangle

from biped_env.rendering.belief import KEYS, Belief
from biped_env.rendering.figures import CORRIDOR, GOAL, HITS, MOVER, OBSTACLE, ROBOT, SHOVE, UNMAPPED
from biped_env.rendering.relief import draw_on_map
from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.traffic import ellipses_at, paths_in
from biped_env.worlds.world import World, traffic_of

_DPI = 100
_RIM = np.exp(1j * np.linspace(0, 2 * np.pi, 32))
_STILL: dict[str, tuple[str, dict[str, Any]]] = {  # for each kind of static obstacle: its label, and its style
    "obstacles": ("obstacles", {"facecolor": OBSTACLE, "edgecolor": OBSTACLE}),
    "unmapped": ("not on the map", {"facecolor": UNMAPPED, "edgecolor": UNMAPPED}),
    "gone": ("on the map, but gone", {"facecolor": "none", "edgecolor": OBSTACLE, "linestyle": "--"}),
}


class MapView:
    """A picture of one world from above, of `size` pixels.

    What stands still is drawn once, so that frames are cheap.
    """

    def __init__(self, world: World, radius: float, size: tuple[int, int] = (480, 480)) -> None:
        self.world, self.traffic = world, traffic_of(world)
        self.figure = Figure(figsize=(size[0] / _DPI, size[1] / _DPI), dpi=_DPI, layout="constrained")
        self._canvas, self._background = FigureCanvasAgg(self.figure), None
        self._keys: dict[str, Any] = {}  # of the legend, beyond what every map has
        self.axes = axes = self.figure.add_subplot()
        _draw_world(axes, world)
        self._trail, self._plan, self._nose = (
            axes.plot([], [], color=ROBOT, linewidth=1.3, zorder=4)[0],
            axes.plot([], [], ".:", color="black", linewidth=1, markersize=4, zorder=5)[0],
            axes.plot([], [], color="white", linewidth=1.5, zorder=7)[0],
        )
        self._shoves = axes.plot([], [], color=SHOVE, linewidth=1.3, zorder=5)[0]
        self._movers = PolyCollection([], facecolor=MOVER, alpha=0.85, zorder=5)
        self._robot = Circle(world.start[:2], radius, color=ROBOT, zorder=6)
        axes.add_collection(self._movers)
        axes.add_patch(self._robot)
        self._clock = axes.set_title(" ", fontsize=9, parse_math=False)
        self._changing = [self._trail, self._plan, self._shoves, self._movers, self._robot, self._nose, self._clock]

    def add_corridor(self, outlines: Sequence[Array], waypoints: Array) -> None:
        self.axes.add_collection(
            PolyCollection(outlines, facecolor=(CORRIDOR, 0.13), edgecolor=(CORRIDOR, 0.7), lw=0.6)
        )
        self.axes.plot(*waypoints.T, "o", color=GOAL, markersize=4, zorder=3)
        self._keys["MPC's corridor"] = Patch(facecolor=(CORRIDOR, 0.13), edgecolor=CORRIDOR)
        self._keys["corridor waypoints"] = _key("o", GOAL)
        self._background = None

    def add_belief(self) -> None:
        """Make room for the hits, the live map and the tracks, which `show_belief` then draws."""
        styles = zip(KEYS, (".", "-", "-"), (0, 1.6, 0.9))
        self._belief = [
            self.axes.plot([], [], style, color=colour, markersize=1.2, linewidth=width, zorder=3.5 if width else 3.6)[
                0
            ]
            for (_, colour), style, width in styles
        ]
        self._keys |= {label: _key("." if colour == HITS else "-", colour) for label, colour in KEYS}
        self._changing = [*self._belief[::-1], *self._changing]
        self._background = None

    def show_belief(self, belief: Belief) -> None:
        for artist, lines in zip(self._belief, ([belief.hits], belief.found_lines(), belief.track_lines())):
            points = np.concatenate([np.zeros(0), *(np.append(line, np.nan) for line in lines)])  # NaN lifts the pen
            artist.set_data(points.real, points.imag)

    def add_tracks(self, begin: float, end: float, is_live: bool = False) -> None:
        """Draw where the moving obstacles go between these two times: in the world, or if `is_live` in `traffic`."""
        for path in paths_in(self.traffic) if is_live else (obstacle.path for obstacle in self.world.moving):
            times, x, y = np.transpose(path)
            if times[0] < end and begin < times[-1]:
                at = np.clip(times, begin, end)
                self.axes.plot(np.interp(at, times, x), np.interp(at, times, y), color=MOVER, alpha=0.3, lw=0.8)
                label = f"moving obstacles' tracks, {begin:.0f} to {end:.0f} s"
                self._keys[label] = Line2D([], [], color=MOVER, alpha=0.3)
        self._background = None

    def add_encounter(self, time: float, place: Array, mover: Sequence[float], gap: float) -> None:
        """Draw the robot and a moving obstacle as they were when closest. `mover` is a row of `ellipses_at`."""
        style: dict[str, Any] = {"linestyle": "--", "linewidth": 1.3, "zorder": 8}
        self.axes.add_patch(Circle(tuple(place), self._robot.radius, facecolor=(ROBOT, 0.2), edgecolor=ROBOT, **style))
        self.axes.add_patch(Polygon(rim_of(mover), facecolor=(MOVER, 0.2), edgecolor=MOVER, **style))
        label = f"closest pass: {max(gap, 0):.2f} m at {time:.1f} s"
        self._keys[label] = Patch(facecolor=(MOVER, 0.2), edgecolor=MOVER, linestyle="--")
        self._background = None

    def add_legend(self, trail: str, has_plan: bool = False, is_small: bool = False) -> None:
        """Add the legend, once all else is drawn. `trail` says what the robot's line is."""
        keys: dict[str, Any] = {"start": _key("s", ROBOT), "robot": _key("o", ROBOT, 10), trail: _key("-", ROBOT)}
        keys["goal"] = _key("o", (GOAL, 0.4), 10)
        optional = {
            "planned strides": (has_plan, _key(".:", "black")),
            "shoves": (np.size(self._shoves.get_xydata()), _key("->", SHOVE)),
            **{label: (getattr(self.world, name), Patch(**style)) for name, (label, style) in _STILL.items()},
            "moving obstacles" if is_small else "moving obstacles, at the time shown": (
                self.world.moving or self.world.people,
                _key("o", MOVER, 10),
            ),
        }
        keys |= {label: key for label, (is_drawn, key) in optional.items() if is_drawn} | self._keys
        size: dict[str, Any] = {"ncols": 4, "fontsize": 6.5} if is_small else {"ncols": 3, "fontsize": 8}
        self.figure.legend(keys.values(), keys, loc="outside lower center", frameon=False, **size)
        self._background = None

    def update(self, time: float, pose: Sequence[float], trail: Array, plan: Array, title: str) -> None:
        x, y, heading = pose
        self._trail.set_data(*trail.T)
        self._plan.set_data(*plan.T)
        self._robot.set_center((x, y))
        radius = self._robot.radius
        self._nose.set_data([x, x + radius * math.cos(heading)], [y, y + radius * math.sin(heading)])
        self._movers.set_verts([rim_of(each) for each in ellipses_at(self.traffic, time)])
        self._clock.set_text(title)

    def mark_shoves(self, shoves: Sequence[tuple[Array, Array]]) -> None:
        """Draw an arrow for each shove, from where the robot was and in the shove's direction."""
        arrow = np.array([-0.55, -0.1, -0.22 + 0.07j, -0.1, -0.22 - 0.07j, np.nan])
        points = np.ravel([complex(*place) + complex(*direction) * arrow for place, direction in shoves])
        self._shoves.set_data(points.real, points.imag)

    def frame(self) -> Array:
        if self._background is None:
            title = self._clock.get_text()
            self._clock.set_text(" ")  # hiding the title would take away its room
            for artist in self._changing[:-1]:
                artist.set_visible(False)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self.figure.bbox)
            self._clock.set_text(title)
        self._canvas.restore_region(self._background)
        for artist in self._changing:
            artist.set_visible(True)
            self.axes.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()


def page_size(world: World) -> tuple[int, int]:
    """Return the width and the height in pixels of a saved picture of this world, with its legend."""
    left, bottom, right, top = world.bounds
    return 800, 190 + int(np.clip(740 * (top - bottom) / (right - left), 150, 740))


def rim_of(ellipse: Sequence[float]) -> Array:
    """Return the outline (n, 2) of a row of `ellipses_at`."""
    x, y, along, across, bearing = ellipse
    rim = complex(x, y) + np.exp(1j * bearing) * (along * _RIM.real + 1j * across * _RIM.imag)
    return as_pairs(rim)


def _key(style: str, colour: Any, size: float = 5) -> Line2D:
    """Return a legend's entry, for a format such as `plot` takes."""
    parts: dict[str, Any] = {"marker": style.strip("-:"), "linestyle": style.strip(".>os")}
    return Line2D([], [], **parts, color=colour, markersize=size)


def plot_floor(bounds: Sequence[float], outlines: Sequence[Array], title: str) -> Figure:
    """Draw a map that has no start or goal yet, on a grid from which to read them."""
    left, bottom, right, top = bounds
    figure = Figure(figsize=(11, min(max(10 * (top - bottom) / (right - left), 2), 10) + 1), layout="constrained")
    axes = figure.add_subplot()
    axes.add_collection(PolyCollection(outlines, facecolor=OBSTACLE, edgecolor=OBSTACLE, linewidth=0.4))
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(title, parse_math=False)
    axes.locator_params(nbins=16)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.grid(alpha=0.4)
    keys = [Patch(color=OBSTACLE, label="blocked"), Patch(facecolor="white", edgecolor="grey", label="free")]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_world(axes: Axes, world: World) -> None:
    left, bottom, right, top = world.bounds
    if world.ground:
        draw_on_map(axes, world)
    for name, (_, colours) in _STILL.items():
        obstacles, style = getattr(world, name), {**colours, "linewidth": 0.6, "zorder": 2}
        circles = [Circle(each.circle[:2], each.circle[2]) for each in obstacles if each.circle]
        axes.add_collection(PolyCollection([each.polygon for each in obstacles if each.polygon], **style))
        axes.add_collection(PatchCollection(circles, **style))
    axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, fill=False))
    axes.add_patch(Circle(world.goal, world.goal_radius, facecolor=(GOAL, 0.25), edgecolor=GOAL))
    axes.plot(*world.start[:2], "s", color=ROBOT, markersize=4, zorder=3)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_xlabel("x (m)", fontsize=8, labelpad=1)
    axes.set_ylabel("y (m)", fontsize=8, labelpad=1)
    axes.tick_params(labelsize=8)
