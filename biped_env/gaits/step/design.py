"""Design of a `step` library: tune the gait, trim its primitives, then walk and fit every switch."""

from contextlib import suppress
from pathlib import Path

from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.mask import TooDemandingError
from biped_env.gaits.step.menu import menu
from biped_env.gaits.step.records import DesignSettings
from biped_env.gaits.step.robot_record import record_of
from biped_env.gaits.step.simulator import TrialRunner
from biped_env.gaits.step.survey import surveyed
from biped_env.gaits.step.trimming import trimmed
from biped_env.gaits.step.tuning import tune
from biped_env.robot.humanoid.reading import Hints, Reading
from biped_env.support.provenance import versions

# A robot that many switches take near its limits also falls after a run of feasible ones. It gets a milder menu.
BOLDNESS = (1.0, 0.75, 0.55, 0.4)


def design(urdf: Path, hints: Hints, reading: Reading, friction: float, seed: int, runner: TrialRunner) -> StepLibrary:
    """Design a `step` library for the robot in a URDF. `reading` is what was read from that URDF with these hints."""
    settings = DesignSettings(
        urdf=urdf.name,
        feet=list(hints.feet),
        sole=list(hints.sole),
        hold=dict(hints.hold),
        held={name: angle for name, angle in reading.held.items() if angle},
        seed=seed,
        versions=versions("pin", "daqp", "example-robot-data"),
    )
    gaits, top_speed = tune(record_of(reading.robot), friction, runner)

    def with_menu(boldness: float) -> StepLibrary:
        return StepLibrary(trimmed(gaits, menu(top_speed, gaits.step_time, boldness), runner), settings)

    *bolder, mildest = BOLDNESS
    for boldness in bolder:
        with suppress(TooDemandingError):
            return surveyed(with_menu(boldness), runner, is_choosy=True)
    return surveyed(with_menu(mildest), runner)
