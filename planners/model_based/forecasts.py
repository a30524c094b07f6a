"""The ways in which the beam search can allow for where the moving obstacles will go."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.errors import EXACT, PerceptionErrors
from biped_env.worlds.geometry.grids import Bounds
from biped_env.worlds.geometry.route import locate
from biped_env.worlds.geometry.scene import Scene, with_caution
from biped_env.worlds.geometry.traffic import NO_TRAFFIC
from planners.model_based.floor_field import floor_field_of
from planners.model_based.indoor_walks import USUAL_PEDESTRIANS, PedestrianModel, forecast, is_anyone_walking
from planners.model_based.stalls import StallDetector
from planners.model_based.uncertainty import UNCERTAINTY_INDOORS, UNCERTAINTY_WITH_ERRORS, UncertaintyCost
from planners.model_based.value_function import with_value_function

CAUTION_INDOORS = 0.1  # of the route's price for being near a wall, which is often the safest place among people
PLACE_SPREAD, VELOCITY_SPREAD = 1.5, 0.7  # times the sensor's errors: how far off a filtered person may be
CLEAR = 0.05  # a way on which the chance of touching a known person stays below this is clear


class Problem(NamedTuple):
    """One beam search to run: the scene that it expects, its price of uncertainty, and the risk that it accepts."""

    scene: Scene
    uncertainty: UncertaintyCost
    most_chance: float | None = None  # of touching someone: a plan that reaches this is rejected. None takes any plan.


class Forecast(Protocol):
    """A way of turning the known traffic into the searches to run."""

    def problems(self, scene: Scene, sensed: Sensed) -> Iterator[Problem]:
        """Give the searches to try in turn, of which the last takes any plan. The scene has the known traffic."""


class FixedPaths(NamedTuple):
    """The moving obstacles follow the scene's traffic, give or take an uncertainty that does not depend on the map."""

    uncertainty: UncertaintyCost

    def problems(self, scene: Scene, sensed: Sensed) -> Iterator[Problem]:
        yield Problem(scene, self.uncertainty)


class IndoorWalks:
    """People turn at corners and doors, and may come from where the robot cannot see. Their walks are sampled.

    It looks `seconds` ahead. For a robot that can wait, give its usual `speed` in m/s: a value function then tells the
    search what each place will cost later on.
    """

    def __init__(self, scene: Scene, bounds: Bounds, seconds: float, speed: float | None) -> None:
        self._floor = floor_field_of(scene, bounds)
        self._route = with_caution(scene, CAUTION_INDOORS).route
        self._seconds = seconds
        self._speed = speed
        self._stalls = StallDetector()
        self._usual_problem(scene._replace(traffic=NO_TRAFFIC), 0.0, 0.0, 0.0, EXACT)  # to compile it now

    def problems(self, scene: Scene, sensed: Sensed) -> Iterator[Problem]:
        """Give the usual search. If the robot has stalled, a bolder one comes first.

        The usual plan can wait for ever: hidden people are always imagined, whoever stands is always about to set off,
        and the value function's grid cannot see through a narrow door. The bolder one does without those.
        """
        x, y, _ = sensed.pose
        is_busy = is_anyone_walking(scene.traffic.segments)
        if self._stalls.is_stalled(sensed.time, locate(self._route, x, y)[0], is_busy):
            known_only = PedestrianModel(density=0.0) if is_busy else PedestrianModel(density=0.0, restarts=0.0)
            occupancy = forecast(self._floor, scene, x, y, sensed.time, self._seconds, known_only)
            yield Problem(scene, UNCERTAINTY_INDOORS._replace(occupancy=occupancy), most_chance=CLEAR)
        yield self._usual_problem(scene, x, y, sensed.time, sensed.errors)

    def _usual_problem(self, scene: Scene, x: float, y: float, time: float, errors: PerceptionErrors) -> Problem:
        is_noisy = errors.pose or errors.drift or errors.position or errors.velocity
        scene, cost = scene._replace(route=self._route), UNCERTAINTY_WITH_ERRORS if is_noisy else UNCERTAINTY_INDOORS
        people = USUAL_PEDESTRIANS._replace(
            place_error=PLACE_SPREAD * errors.position, velocity_error=VELOCITY_SPREAD * errors.velocity
        )
        occupancy = forecast(self._floor, scene, x, y, time, self._seconds, people)
        if self._speed is not None:
            occupancy = with_value_function(occupancy, scene, self._speed, cost.price, cost.fading)
        return Problem(scene, cost._replace(occupancy=occupancy))
