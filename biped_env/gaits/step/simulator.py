"""What a design asks of the physics. `backends/bullet/simulator.py` gives it."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, Protocol

from biped_env.control.step.pendulum import Command
from biped_env.gaits.step.records import Gaits
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of
from biped_env.support.jobs import Jobs
from biped_env.support.provenance import package_version

GRIP = 1.0  # the friction of ordinary ground
FALL = 99.0  # the constraint use of a stride in which the robot fell


class StrideResult(NamedTuple):
    stride: Array
    constraint_use: float  # the worst of its slip, lean, miss of the aim and so on, each over what is tolerable


class Simulator(Protocol):
    """A robot under the controller of some `Gaits`, stepping in place at first."""

    def reset(self, friction: float) -> None: ...

    def walk(self, command: Command, shove: complex = 0j, share: float = 0.0) -> StrideResult:
        """Take one stride under a command. A `shove`, in m/s, begins this share of the way through it."""

    def extent(self) -> float:
        """Return the furthest that any part was from the centre of mass in the last stride, as seen from above."""

    def get_state(self) -> Any: ...

    def set_state(self, state: Any) -> None: ...

    def close(self) -> None: ...


Trial = Callable[..., Array]  # of a `Simulator`, its `Gaits`, and arguments that JSON can hold


class TrialRunner(NamedTuple):
    """Whatever runs a design's trials, each in a fresh `Simulator`."""

    make_simulator: Callable[[Gaits], Simulator]
    jobs: Jobs

    def run(self, stage: str, trial: Trial, cases: Sequence[tuple[Any, ...]]) -> list[Array]:
        """Run a trial for each case, in a fresh simulator, and return the results.

        A case is some `Gaits` and the trial's other arguments.
        """
        version = package_version()
        names = [digest_of([version, trial.__name__, gaits.model_dump(), *rest]) for gaits, *rest in cases]
        jobs = {name: partial(_run, self.make_simulator, trial, *case) for name, case in zip(names, cases)}
        results = dict(zip(jobs, self.jobs.run(stage, jobs)))
        return [results[name] for name in names]


def _run(make_simulator: Callable[[Gaits], Simulator], trial: Trial, gaits: Gaits, *arguments: Any) -> Array:
    with closing(make_simulator(gaits)) as simulator:
        return trial(simulator, gaits, *arguments)


def ease_into(simulator: Simulator, command: Command, friction: float) -> StrideResult:
    """Go from stepping in place to steady walking under a command, and return the last stride or the fall."""
    simulator.reset(friction)
    for share in (0.3, 0.55, 0.75, 0.9, 1, 1, 1):
        result = simulator.walk(Command(*(share * part for part in command)))
        if result.constraint_use == FALL:
            break
    return result
