"""Making a `fitted` library from a robot and its controller in MuJoCo."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.mujoco.body import RobotBody
from biped_env.fitting.commands import checked_range, jumping_commands, mixed_commands
from biped_env.fitting.driver import POSTURES, Driver
from biped_env.fitting.falls import falls_in, narrower_range
from biped_env.fitting.first_steps import FirstSteps
from biped_env.fitting.held_out import held_out_errors
from biped_env.fitting.responses import response_of, stop_of, stopping_commands, sweeps_within
from biped_env.fitting.training import fit_network
from biped_env.fitting.walks import state_range, states_of
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.fitted.menu import menu_within
from biped_env.gaits.fitted.model import FittedModel
from biped_env.gaits.fitted.records import Appearance, Falls, Gaits, RecordedStride, Report, Response, Settings
from biped_env.gaits.fitted.source import SourceFiles
from biped_env.gaits.network import STATE_SIZE
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of, digest_of_bytes
from biped_env.support.errors import InputError
from biped_env.support.jobs import Jobs
from biped_env.support.progress import Progress, Say
from biped_env.support.provenance import versions

USUAL_RANGE = np.array([[-1.0] * 3, [1.0] * 3])
_HELD_OUT = 0.25  # minutes of held-out walking, for each minute that is fitted to
_MOST_CUTS = 6  # of the range
_MOST_FALLS = 0.05  # a stride. A robot that falls more often than this does not walk.
_RECORDED = 60  # strides whose postures are kept, for pictures of `poly`
Commands = Callable[[Array, int, np.random.Generator], Array]


class FitRequest(NamedTuple):
    """What the user asks of a fit. What is None comes from the files."""

    files: SourceFiles
    period: float = 0.5  # s
    command_range: Array | None = None  # (2, 3)
    radius: float | None = None  # m
    minutes: int = 30
    seed: int = 0


class Fit:
    """One fit. Making it checks the robot's first steps, and `run` does the rest."""

    def __init__(self, request: FitRequest, video: Path, say: Say) -> None:
        """Read the files, and refuse a policy that is wired wrongly, with a video of it at `video`."""
        self._request = request
        self._say = say
        self._driver = driver = Driver(request.files, request.period)
        for mend in driver.file.mends:
            say(f"Mended: {mend}")
        controller = driver.simulator.controller
        driver.period = round(max(round(request.period / controller.period), 1) * controller.period, 9)
        if not math.isclose(driver.period, request.period):
            say(f"A stride lasts {driver.period:g} s, which is a whole number of the controller's periods")
        self._range = _chosen_range(request.command_range, getattr(controller, "command_range", None))
        self._first_steps = FirstSteps(driver, video)
        self._first_steps.require_walking(self._range)

    def run(self, jobs: Jobs, progress: Progress) -> FittedLibrary:
        """Drive the robot, fit the network, and measure both."""
        request, driver = self._request, self._driver
        rows, falls = self._walk_without_falls(jobs)
        held_out = self._walk(
            jobs, "Walking held-out commands", jumping_commands, math.ceil(_HELD_OUT * request.minutes)
        )
        falls[-1] = falls_in(np.concatenate([rows, held_out]), self._range)

        sweeps = sweeps_within(self._range, driver.period)
        held = [*(sweep.sequences for sweep in sweeps), stopping_commands(self._range, driver.period)]
        work = [partial(driver.walk_each, sequences) for sequences in held]
        *swept, stopping, postures = self._run(
            jobs, "Holding commands", [*work, partial(driver.postures, self._show())]
        )

        appearance, radius = self._appearance(postures)
        responses = [response_of(walked, sweep, driver.period) for walked, sweep in zip(swept, sweeps)]
        gaits = self._gaits(rows, responses, request.radius or radius, progress)
        stopping_distance, drift = stop_of(stopping, driver.period)
        report = Report(
            responses=responses,
            drift=drift,
            stopping_distance=stopping_distance,
            falls=falls,
            held_out=held_out_errors(FittedModel(gaits, appearance), held_out, falls_in(held_out, self._range).strides),
        )
        used = versions("onnxruntime")
        settings = Settings(minutes=request.minutes, seed=request.seed, mends=driver.file.mends, versions=used)
        return FittedLibrary(gaits, appearance, report, settings, request.files)

    def _walk_without_falls(self, jobs: Jobs) -> tuple[Array, list[Falls]]:
        """Return the walking to fit to, and the falls in each range. It cuts the range while falls follow from it."""
        minutes = self._request.minutes
        tried: list[Falls] = []
        while True:
            stage = "Walking" + f", in narrower range {len(tried)}" * bool(tried)
            for part in (math.ceil(minutes / 3), minutes):  # the first third often shows the falls already
                rows = self._walk(jobs, stage + " (first third)" * (part < minutes), mixed_commands, part)
                narrower = narrower_range(rows, self._range) if len(tried) < _MOST_CUTS else None
                if narrower is not None:
                    break
            tried.append(falls := falls_in(rows, self._range))
            if narrower is None:
                break
            self._say(f"{falls.falls} falls in {falls.strides} strides follow from commands, so the range is cut")
            self._range = narrower
        if falls.falls > _MOST_FALLS * falls.strides:
            cause = f"the robot fell {falls.falls} times in {falls.strides} strides, even with a narrower --range"
            self._first_steps.require_no_fall(self._commands(mixed_commands, 0), cause)
            raise InputError(cause)
        return rows, tried

    def _walk(self, jobs: Jobs, stage: str, kind: Commands, minutes: int) -> Array:
        work = [partial(self._driver.walk, self._commands(kind, minute)) for minute in range(minutes)]
        return np.concatenate(self._run(jobs, stage, work))

    def _commands(self, kind: Commands, minute: int) -> Array:
        rng = np.random.default_rng([self._request.seed, kind is jumping_commands, minute])
        return kind(self._range, round(60 / self._driver.period), rng)

    def _run(self, jobs: Jobs, stage: str, work: list["partial[Array]"]) -> list[Array]:
        """Run methods of the driver, each on an array of commands, and return their results in order.

        Each job is named by a digest of the robot and the commands, so a resumed fit reuses only what still holds.
        """
        robot = digest_of([self._request.files.source.model_dump(), self._driver.period])
        names = [f"{job.func.__name__}-{robot}-{digest_of_bytes(job.args[0].tobytes())}" for job in work]
        results = dict(zip(dict.fromkeys(names), jobs.run(stage, dict(zip(names, work)))))
        return [results[name] for name in names]

    def _show(self) -> Array:
        """Return commands (strides, 3) that show the gaits which a planner uses most."""
        menu = np.array(menu_within(self._range))
        order = np.argsort(menu[:, 0] + 0.1 * menu[:, 2])
        return np.repeat(menu[[0, *order, 0]], math.ceil(_RECORDED / (len(menu) + 2)), axis=0)

    def _appearance(self, postures: Array) -> tuple[Appearance, float]:
        """Return the robot as pictures need it, and the radius in metres of the disc that holds it when it stands."""
        simulator, body = self._driver.simulator, RobotBody(self._driver.file.model_with_looks)
        ticks, _, _ = next(self._driver.strides(np.zeros((1, 3))))
        radius = np.linalg.norm(body.outline(simulator.data) - ticks.poses[-1, :2], axis=-1).max()
        strides = [
            RecordedStride(
                start_state=start.tolist(), end_state=end.tolist(), postures=rest.reshape(POSTURES, -1).tolist()
            )
            for start, end, rest in (np.split(row, [STATE_SIZE, 2 * STATE_SIZE]) for row in postures.round(2) + 0.0)
        ]
        height = round(ticks.positions[-1, body.base_position + 2] - simulator.floor_height, 3)
        appearance = Appearance(mass=round(body.mass, 3), height=height, links=body.records(), strides=strides)
        return appearance, math.ceil(100 * radius) / 100

    def _gaits(self, rows: Array, responses: list[Response], radius: float, progress: Progress) -> Gaits:
        least_state, greatest_state = state_range(rows)
        return Gaits(
            period=self._driver.period,
            radius=radius,
            range=self._range.tolist(),
            commands=menu_within(self._range, [response.dead_band for response in responses[:3]]),
            standing_state=(states_of(rows)[0].round(5) + 0.0).tolist(),
            least_state=least_state,
            greatest_state=greatest_state,
            network=fit_network(rows, self._request.seed, progress),
        )


def _chosen_range(given: Array | None, controllers: Any) -> Array:
    """Return the range (2, 3) that the user gave, or else the controller's three pairs (low, high), or else ±1."""
    if given is None and controllers is not None and np.shape(controllers) != (3, 2):
        raise InputError("the controller's command_range must be three pairs (low, high): forward, left and turn")
    if given is not None:
        return given
    return USUAL_RANGE if controllers is None else checked_range(np.array(controllers, float).T)
