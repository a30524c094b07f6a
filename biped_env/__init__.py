"""A Gymnasium environment in which a 3D biped navigates by switching between certified gaits."""

import gymnasium as gym

from biped_env.control.learned.servos import use_position_servos
from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.lidar import Lidar
from biped_env.episode.tasks import TASKS
from biped_env.estimation.estimator import Estimator
from biped_env.estimation.live_map import LiveMap
from biped_env.estimation.people_filter import PeopleFilter
from biped_env.estimation.scan import Scan
from biped_env.gaits.library import GaitLibrary
from biped_env.people.running import CrowdView
from biped_env.simulated.events import Event
from biped_env.simulated.robot import SimulatedRobot
from biped_env.support.errors import InputError
from biped_env.view import View
from biped_env.worlds.generators.building import building_world
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.corridors import building_or_corridor
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.generators.hallway import hallway_world
from biped_env.worlds.generators.mixed import mixed_world
from biped_env.worlds.generators.office import office_world
from biped_env.worlds.generators.open import open_world
from biped_env.worlds.generators.posts import posts_world
from biped_env.worlds.generators.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from biped_env.worlds.generators.social import social_world
from biped_env.worlds.generators.terrain import terrain_world
from biped_env.worlds.generators.unmapped import unmapped_world
from biped_env.worlds.world import NoRouteError, World

__all__ = [
    "TEST_SEEDS",
    "TRAINING_SEEDS",
    "VALIDATION_SEEDS",
    "CrowdView",
    "Estimator",
    "Event",
    "GaitLibrary",
    "InputError",
    "Lidar",
    "LiveMap",
    "NoRouteError",
    "PeopleFilter",
    "Scan",
    "Sensed",
    "SimulatedRobot",
    "View",
    "World",
    "building_or_corridor",
    "building_world",
    "clutter_world",
    "crossing_world",
    "crowd_world",
    "hallway_world",
    "mixed_world",
    "office_world",
    "open_world",
    "posts_world",
    "social_world",
    "terrain_world",
    "unmapped_world",
    "use_position_servos",
]

for _task in TASKS.values():
    gym.register(
        _task.id,
        entry_point="biped_env.env:BipedNavEnv",
        vector_entry_point="biped_env.vector:BipedNavVectorEnv",
        kwargs={"task": _task.name},
    )
