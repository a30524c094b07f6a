"""What stands still in the 3D view: the floor, the walls and the goal. Points are complex numbers."""

from collections.abc import Sequence

import numpy as np
import shapely

from biped_env.rendering.figures import GOAL, UNMAPPED
from biped_env.rendering.raster import Canvas, Copies
from biped_env.rendering.relief import Relief
from biped_env.rendering.shapes import as_points, lathe, ribbon, standing_at
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.prisms import prism_triangles
from biped_env.worlds.parts import Obstacle
from biped_env.worlds.world import World, standing_in

FLOOR, WALL_TOP = "#8fa3b8", "#6b625a"
_TILE, _WALL, _GOAL_PATCH = "#8499b0", "#ffe8c7", "#69db7c"
_TILES = 16  # to each side of the robot, of 1 m each
_OUTER_WALL = 0.15  # m thick
_BOUNDS_LINE = 0.06  # m wide. It shows where the robot must stop, on a side that has no wall.
_THINGS_HEIGHT = 0.45  # of the walls', for what is not on the map. It is only for show.
_RAYS = 60  # for the rim of what is in sight
_MOST_CORNERS = 400  # beyond so many nearby, that rim has only evenly spread rays


class Scenery:
    """The still parts of one world, whose walls are `height` metres high."""

    def __init__(self, world: World, height: float, relief: Relief | None = None) -> None:
        walls, self._relief = walls_of(world), relief
        triangles = prism_triangles(walls_of(world.model_copy(update={"unmapped": ()})), height)
        self._things = prism_triangles(_shapes_of(world.unmapped), _THINGS_HEIGHT * height)
        rims = [as_points(shapely.get_coordinates(shape)) for shape in _shapes_of(world.gone)]
        self._gone = np.concatenate([np.zeros((0, 3, 3)), *(ribbon(rim, _BOUNDS_LINE / 2) for rim in rims)])
        is_top = (triangles[..., 2] == height).all(axis=1)
        if relief:  # from the lowest ground to above the highest
            for each in (triangles, self._things):
                each[..., 2] += np.where(each[..., 2] > 0, relief.highest, relief.lowest)
        self._tops, self._faces = triangles[is_top], triangles[~is_top]
        corners, rings = shapely.get_coordinates(shapely.get_rings(walls), return_index=True)
        self._edges = np.column_stack([as_points(corners[:-1]), as_points(corners[1:])])[rings[:-1] == rings[1:]]

        self._bounds = ribbon(as_points(shapely.get_coordinates(shapely.box(*world.bounds))), _BOUNDS_LINE)
        marks = range(-_TILES, _TILES)
        self._tiles = prism_triangles([shapely.box(x, y, x + 1, y + 1) for x in marks for y in marks if (x + y) % 2], 0)
        self._goal_patch = prism_triangles([shapely.Point(world.goal).buffer(world.goal_radius)], 0)
        self._goal = standing_at(as_points(np.array([world.goal])), np.ones(1, complex))
        self._marker = height * lathe([(0.008, 0), (0.008, 0.5), (0.06, 0.62), (0.045, 0.68), (0, 0.7)])

    def draw_floor(self, canvas: Canvas, centre: complex) -> None:
        """Paint the floor round a place. Its tiles follow that place in whole steps, so they seem to lie still."""
        if self._relief:
            self._relief.draw(canvas)
            self.paint(canvas, self._goal_patch, _GOAL_PATCH)
            return
        canvas.paint(self._tiles + 2 * np.round([centre.real / 2, centre.imag / 2, 0]), _TILE)
        canvas.paint(self._tops * [1, 1, 0], WALL_TOP)
        canvas.paint(self._bounds, WALL_TOP)
        canvas.paint(self._gone, WALL_TOP)
        canvas.paint(self._goal_patch, _GOAL_PATCH)

    def paint(self, canvas: Canvas, triangles: Array, colour: str, matters: bool = False) -> None:
        """Paint flat shapes on the floor, or on whatever ground lies there."""
        canvas.paint(self._relief.lifted(triangles) if self._relief else triangles, colour, matters)

    def draw_walls(self, canvas: Canvas) -> None:
        """Draw the goal's marker and the walls, which must come after all else."""
        marker = Copies(self._marker, self._goal, [GOAL])
        canvas.solid(self._relief.standing(marker) if self._relief else marker)
        canvas.wall(self._things, UNMAPPED)
        canvas.wall(self._faces, _WALL)
        canvas.wall(self._tops, WALL_TOP)

    def in_sight_of(self, eye: complex, reach: float) -> Array:
        """Return the rim of the floor that can be seen from a place, up to `reach` metres away, anticlockwise."""
        edges = self._edges - eye
        starts, spans = edges[:, 0], edges[:, 1] - edges[:, 0]
        nearest = starts + spans * np.clip(-(starts * spans.conj()).real / (np.abs(spans) ** 2 + 1e-12), 0, 1)
        starts, spans = starts[np.abs(nearest) < reach], spans[np.abs(nearest) < reach]
        if len(starts) <= _MOST_CORNERS:  # a ray just to each side of a corner makes its shadow sharp
            bearings = np.r_[np.linspace(-np.pi, np.pi, _RAYS), np.angle(starts) - 1e-4, np.angle(starts) + 1e-4]
        else:
            bearings = np.linspace(-np.pi, np.pi, 8 * _RAYS)
        rays = np.exp(1j * np.sort(bearings))
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = (rays.conj()[:, None] * spans).imag
            ranges, shares = (starts.conj() * spans).imag / crossing, (starts.conj() * rays[:, None]).imag / crossing
        hits = (ranges > 0) & (shares >= 0) & (shares <= 1)
        return eye + rays * np.where(hits, ranges, reach).min(axis=1, initial=reach)


def walls_of(world: World) -> Array:
    """Return a world's obstacles and its outer walls, as shapely polygons that do not overlap.

    A side of the bounds through which moving obstacles come and go is left open.
    """
    left, bottom, right, top = world.bounds
    x, y = np.vstack([[world.start[:2]], *(np.array(each.path)[:, 1:] for each in world.moving)]).T
    sides = [
        (x.min() >= left, (left - _OUTER_WALL, bottom, left, top)),
        (x.max() <= right, (right, bottom, right + _OUTER_WALL, top)),
        (y.min() >= bottom, (left - _OUTER_WALL, bottom - _OUTER_WALL, right + _OUTER_WALL, bottom)),
        (y.max() <= top, (left - _OUTER_WALL, top, right + _OUTER_WALL, top + _OUTER_WALL)),
    ]
    outer = [shapely.box(*box) for is_closed, box in sides if is_closed]
    return shapely.get_parts(shapely.union_all([*_shapes_of(standing_in(world)), *outer]))


def _shapes_of(obstacles: Sequence[Obstacle]) -> list[shapely.Polygon]:
    return [each.shape(chords=4) for each in obstacles]
