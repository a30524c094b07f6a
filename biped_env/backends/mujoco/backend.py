"""The backend `mujoco`."""

from functools import cached_property
from typing import Any

from biped_env.backends.backend import EngineBackend
from biped_env.backends.conditions import PhysicsOptions, range_of
from biped_env.backends.mujoco.body import RobotBody
from biped_env.backends.mujoco.controllers import are_same_controls, first_controls, make_controller, naming_controller
from biped_env.backends.mujoco.mjcf import RobotFile
from biped_env.backends.mujoco.simulator import Simulator
from biped_env.backends.mujoco.walker import MujocoWalker
from biped_env.gaits.fitted.appearance import DrawnRobot
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError

_ADVICE = "run `biped gaits fit` again, or use backend='poly', which needs no files"


class MujocoBackend(EngineBackend):
    """A backend that gives each robot a `MujocoWalker`, with a controller of its own."""

    library: FittedLibrary
    walkers: list[MujocoWalker]

    def __init__(self, library: GaitLibrary, physics: PhysicsOptions, count: int) -> None:
        assert isinstance(library, FittedLibrary) and library.source_files
        files, source = library.source_files, library.source_files.source
        if differences := str(files.differences(with_wheels=True)):
            raise InputError(f"{differences} since {library.name} was fitted; put the files back beside it, {_ADVICE}")
        self._file = file = RobotFile(files.path(source.mjcf))
        simulators = [Simulator(file.model, make_controller(files)) for _ in range(count)]
        with naming_controller(source.controller):
            if source.first_controls and not are_same_controls(source.first_controls, first_controls(simulators[0])):
                raise InputError(
                    f"the controller {source.controller} has changed since {library.name} was fitted; {_ADVICE}"
                )
        torso = file.model.body_mass[simulators[0].torso]
        if range_of("payload", physics.payload)[0] <= -torso:
            raise InputError(f"payload must leave some of the torso's {torso:g} kg")
        body = RobotBody(file.model_with_looks if physics.solid else file.model)
        walkers = [MujocoWalker(each, file, body, library.gaits, bool(physics.solid)) for each in simulators]
        super().__init__(library, physics, walkers)

    @cached_property
    def robot(self) -> DrawnRobot:
        return DrawnRobot(self.library.appearance, RobotBody(self._file.model_with_looks).looks())

    def __reduce__(self) -> tuple[Any, ...]:
        """Make a copy out of new simulators and controllers, which are then put in the states of these."""
        episodes = [
            (self.get_state(robot), walker.world) if walker.world else None for robot, walker in enumerate(self.walkers)
        ]
        return type(self), (self.library, self._physics, len(self.walkers)), {"episodes": episodes}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for robot, episode in enumerate(fields["episodes"]):
            if episode:
                self.set_state(robot, *episode)
