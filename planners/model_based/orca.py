"""`orca`: ORCA's velocity along the route, through the nearest allowed primitive. Velocities are complex numbers."""

import cmath

import numpy as np

from biped_env.episode.sensed import Sensed
from biped_env.gaits.commands import nearest_allowed
from biped_env.support.compiled import Array, kernel, prepare
from biped_env.support.errors import require_between
from biped_env.worlds.generators.orca import Orca, best_velocity, dot, keep_from_walls, way_out
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.planner import Planner

_TURN_TIME = 0.6  # s in which it means to face the way that it goes
_SLOW = 0.3  # of its top speed: below this it sidesteps or backs, and does not turn


class OrcaPolicy(Planner):
    """A planner that follows ORCA's velocity.

    People do not see the robot, so it makes all of each change that ORCA would share with them.

    It avoids what it would meet within `horizon` seconds, with `margin` metres to spare.
    """

    def __init__(self, horizon: float = 4.0, margin: float = 0.15, map: str | None = None) -> None:
        super().__init__("velocity", map)
        require_between("horizon", horizon, 0.1, 60)
        require_between("margin", margin, 0, 10)
        self._horizon, self._margin = float(horizon), float(margin)

    def _prepare(self) -> None:
        self._commands = self._library.steady_velocities
        top_speed = float(self._commands[:, 0].max())
        self._orca = Orca(radius=self._library.radius + self._margin, speed=top_speed, horizon=self._horizon)
        prepare(_safe_velocity, self._orca, self._scene.walls.edges, self._scene.traffic.segments, 0j, 0j, 0j)

    @property
    def _has_plan(self) -> bool:
        return True  # ORCA always gives a velocity

    def _choose(self, sensed: Sensed, scene: Scene) -> int:
        x, y, heading = sensed.pose
        place, facing = complex(x, y), cmath.exp(1j * heading)
        velocity = facing * complex(*self._commands[sensed.primitive, :2])
        way = self._point_ahead(x, y) - place
        preferred = self._orca.speed * way / max(abs(way), 1e-9)
        segments = scene.traffic.segments
        wanted = _safe_velocity(self._orca, self._scene.walls.edges, segments, place, velocity, preferred) / facing
        is_walking = abs(wanted) > _SLOW * self._orca.speed or not self._rules.can_stop
        turn = cmath.phase(wanted) / _TURN_TIME if is_walking else 0.0
        return int(nearest_allowed(self._commands, np.array([wanted.real, wanted.imag, turn]), sensed.action_mask))

    def _point_ahead(self, x: float, y: float) -> complex:
        route, goal = self._scene.route, self._scene.goal
        column, row = node_ahead(route, *node_ahead(route, *locate(route, x, y)[1:]))
        return complex(goal.x, goal.y) if column == NO_NODE else complex(*centre_of_cell(route.grid, column, row))


@kernel
def _safe_velocity(
    orca: Orca, edges: Array, segments: Array, place: complex, velocity: complex, preferred: complex
) -> complex:
    """Return ORCA's velocity in m/s among these walls and people. An ellipse counts as the disc round it."""
    normals = np.empty(len(edges) + len(segments), np.complex128)
    offsets = np.empty(len(normals))
    count = firm = keep_from_walls(edges, place, orca.radius, orca.speed, normals, offsets)
    for index in range(len(segments)):
        segment = segments[index]
        apart, reach = complex(segment.x, segment.y) - place, orca.radius + max(segment.along, segment.across)
        if abs(apart) < orca.sight:
            change, normals[count] = way_out(orca, reach, apart, velocity - complex(segment.vx, segment.vy))
            offsets[count] = dot(normals[count], velocity + change)
            count += 1
    return best_velocity(normals[:count], offsets[:count], firm, orca.speed, preferred)
