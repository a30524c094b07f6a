"""The 3D view, from a camera that follows the robot. It needs no display. Points are complex numbers."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from biped_env.episode.sensed import Sensed
from biped_env.rendering.belief import Belief
from biped_env.rendering.cameras import Camera
from biped_env.rendering.figures import CORRIDOR, HITS, IN_SIGHT, LIVE_MAP, MOVER, PLAN, ROBOT, SHOVE
from biped_env.rendering.movers import is_person, movers_at
from biped_env.rendering.raster import Canvas, Copies
from biped_env.rendering.relief import Relief
from biped_env.rendering.scenery import FLOOR, Scenery
from biped_env.rendering.shapes import arrows, as_points, fan, lathe, ribbon, rings, standing_at
from biped_env.robot.meshes import coarsened, surface_of
from biped_env.robot.posture import Posture
from biped_env.robot.walking_robot import WalkingRobot, frames_in
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import NO_TRAFFIC, Traffic, segments_at
from biped_env.worlds.world import World, traffic_of

_ROOM_HEIGHT, _ADULT_LEG = 1.5, 0.75  # m: among people, walls and cameras suit them however small the robot is
_SIGHT = 10.0  # m, up to which the floor in the robot's line of sight is lit
_DRAWN = 16.0  # m, beyond which moving obstacles are left out
_DETAIL, _SHADOW_DETAIL = 0.016, 0.06  # leg lengths, to which meshes are coarsened
_LINE = 0.07  # leg lengths: the width of what is drawn on the floor
_TRACKED = 0.5  # m from a moving obstacle's rim, within which a track is taken to be its own
_HIT = lathe([(0, 0.0), (0.035, 0.04), (0, 0.09)], sides=4)  # a small stone on the floor
_SHADOW = "#93a5b8"
_NOWHERE = np.zeros(0, complex)


class Moment(NamedTuple):
    """The robot, the people and the plan at one time, as the 3D view draws them."""

    time: float
    posture: Posture
    place: complex  # of the robot
    centre: complex  # the same, without its sway
    heading: float  # the way that it goes, over a few seconds
    traffic: Traffic = NO_TRAFFIC
    sensed: Sensed | None = None  # before the stride that is under way
    trail: Array = _NOWHERE
    plan: Array = _NOWHERE
    corridor: Sequence[Array] = ()  # the outline of each of the MPC's polytopes
    shove: complex | None = None  # a force's direction
    belief: Belief | None = None  # if the robot goes by its scans
    hits: Array = _NOWHERE  # of its beams, where there is no belief
    is_modelled: bool = False  # whether the posture is one on the flat, whatever the ground

    def sensed_ids(self) -> set[int]:
        """Return the moving obstacles that the robot senses: those that it is told of, or that have a track near."""
        if not self.belief:
            return set((self.sensed.people[:, 0] if self.sensed else self.traffic.segments["obstacle"]).tolist())
        present = segments_at(self.traffic, self.time)
        apart = np.abs((present["x"] + 1j * present["y"])[:, None] - self.belief.places)
        return set(present["obstacle"][(apart < present["along"][:, None] + _TRACKED).any(axis=1)].tolist())


class CameraView:
    """Pictures of one robot in one world, of `size` pixels (width, height). `radius` is that of its disc."""

    def __init__(self, robot: WalkingRobot, radius: float, world: World, size: tuple[int, int]) -> None:
        has_people = bool(world.people) or is_person(traffic_of(world).segments).any()
        self._robot, self._radius = robot, radius
        self._leg = max(robot.leg_length, _ADULT_LEG * has_people)
        self._relief = Relief(world) if world.ground else None
        self._scenery = Scenery(world, max(2 * robot.leg_length, _ROOM_HEIGHT * has_people), self._relief)
        self._canvas = Canvas(size)

    def frame(self, moment: Moment, camera: Camera) -> Array:
        """Return an RGB picture of the robot, of what it senses and plans, and of the world round it."""
        canvas, sensed = self._canvas, moment.sensed
        movers = list(movers_at(moment.traffic, moment.time, moment.place, _DRAWN, moment.sensed_ids()))
        links, relief, parts = self._placements(moment.posture), self._relief, _parts_of(self._robot)
        level = relief.mean_height(moment.centre, 2 * self._leg) if relief else 0.0
        eye, target = (
            np.add(each, [0, 0, level]) for each in camera.eye_and_target(moment.centre, moment.heading, self._leg)
        )
        canvas.begin(eye, target, background=FLOOR)
        self._scenery.draw_floor(canvas, moment.centre)
        if relief:  # which has no flat floor for light and shadows
            links[:, 2, 3] += moment.is_modelled * relief.mean_height(moment.place, self._radius)
            movers = list(map(relief.standing, movers))
        else:
            reach = min(_SIGHT, sensed.errors.range) if sensed else _SIGHT
            canvas.tint(fan(moment.place, self._scenery.in_sight_of(moment.place, reach)), IN_SIGHT)
            for copies in (*movers, *(Copies(part.outline, links[part.link, None], [_SHADOW]) for part in parts)):
                canvas.shadow(copies, _SHADOW)
        self._mark_the_floor(moment)
        for copies in (*movers, *(Copies(part.surface, links[part.link, None], [part.colour]) for part in parts)):
            canvas.solid(copies)
        if moment.shove is not None:
            self._draw_shove(moment.posture, moment.shove)
        self._scenery.draw_walls(canvas)
        return canvas.picture()

    def _mark_the_floor(self, moment: Moment) -> None:
        """Paint the MPC's corridor, the robot's path, disc and plan, and the people as it senses them."""
        canvas, paint, line = self._canvas, partial(self._scenery.paint, self._canvas), _LINE * self._leg
        for outline in moment.corridor:
            paint(ribbon(np.r_[outline, outline[:1]], line / 2), CORRIDOR)
        paint(ribbon(moment.trail, line / 2), ROBOT)
        paint(rings(np.array([moment.place]), self._radius, line / 1.5), ROBOT, matters=True)
        paint(ribbon(np.r_[moment.place, moment.plan], line), PLAN, matters=True)
        paint(rings(moment.plan, line / 2, line), PLAN, matters=True)
        if belief := moment.belief:
            for lines, colour, width in ((belief.found_lines(), LIVE_MAP, 2), (belief.track_lines(), MOVER, 1)):
                ribbons = [ribbon(each, width * line) for each in lines if abs(each[0] - moment.place) < _DRAWN]
                paint(np.concatenate([np.zeros((0, 3, 3)), *ribbons]), colour, matters=colour == MOVER)
        elif sensed := moment.sensed:
            velocities, radii = as_points(sensed.people[:, 3:]), sensed.shapes[:, :2].max(axis=1)
            places = as_points(sensed.people[:, 1:3]) + (moment.time - sensed.time) * velocities
            paint(rings(places, radii, line / 1.5), MOVER, matters=True)
            moves = np.abs(velocities) > 4 * line
            rims = places + radii * np.exp(1j * np.angle(velocities))
            paint(arrows(rims[moves], velocities[moves], line), MOVER, matters=True)
        if len(hits := belief.hits if belief else moment.hits):
            canvas.solid(Copies(_HIT, standing_at(hits, np.ones_like(hits)), [HITS] * len(hits), [False] * len(hits)))

    def _placements(self, posture: Posture) -> Array:
        """Return where each of the robot's links is, as (links, 4, 4)."""
        placements = np.tile(np.eye(4), (len(self._robot.links), 1, 1))
        placements[:, :3, 3], placements[:, :3, :3] = zip(*frames_in(self._robot, posture))
        return placements

    def _draw_shove(self, posture: Posture, direction: complex) -> None:
        """Draw an arrow that points at the torso."""
        x, y, height = posture.position
        start, vector = np.array([complex(x, y) - self._leg * direction]), np.array([0.8 * self._leg * direction])
        raised = np.eye(4)
        raised[2, 3] = height
        self._canvas.solid(Copies(arrows(start, vector, 0.1 * self._leg), raised[None], [SHOVE]))


class _Part(NamedTuple):
    """One of the robot's visual shapes, as triangles in its link's frame."""

    link: int
    surface: Array
    outline: Array  # fewer triangles, for its shadow
    colour: tuple[float, ...]


@lru_cache(maxsize=2)
def _parts_of(robot: WalkingRobot) -> list[_Part]:
    parts = []
    for index, link in enumerate(robot.links.values()):
        for shape in link.looks:
            surface = outline = surface_of(shape)
            if shape.mesh or shape.triangles is not None:
                surface = coarsened(surface, _DETAIL * robot.leg_length)
                outline = coarsened(surface, _SHADOW_DETAIL * robot.leg_length) if len(surface) else surface
            parts.append(_Part(index, surface, outline, tuple(shape.colour[:3])))
    return parts
