"""The figures of the fair table, and `table.json`, which holds them."""

from pathlib import Path
from typing import Any

from pydantic import Field

from biped_env.episode.tasks import TASKS
from biped_env.support.files import Schema, check_version, naming_file, read_document, validate, write_document
from planners.evaluation.episode import ERROR, HANG

VERSION = 3


class Cell(Schema):
    """One policy's figures on one task."""

    episodes: int
    success: float
    interval: tuple[float, float]
    spl: float | None
    time: float | None  # s, the mean time to the goal
    upper_bound: bool
    errors: int = 0  # episodes in which the policy raised or hung. With any, the figures above are no score.
    courteous: float | None = None  # in a task that pays for courtesy
    courteous_interval: tuple[float, float] | None = None


class Result(Schema):
    """One row of the table."""

    cells: dict[str, Cell]  # on poly, by the policy's label
    best: str  # the label of the best fair policy there
    in_pybullet: Cell | None  # that policy's figures in a physics engine
    engine: str = "PyBullet"
    misfits: dict[str, str] = Field(default_factory=dict)  # for each policy that cannot run on this task, why not


class _File(Schema):
    version: int
    results: dict[str, Result]


def cells_of(summary: dict[str, Any]) -> dict[str, Cell]:
    """Return a cell for each policy in the summary of an evaluation."""
    has_courtesy = TASKS[summary["settings"]["task"]].reward.courtesy > 0
    return {
        label: Cell(
            episodes=figures["episodes"],
            success=figures["success"],
            interval=figures["success_interval"],
            spl=figures.get("spl"),
            time=figures.get("time"),
            upper_bound=summary["sees"][label]["upper_bound"],
            errors=figures["outcomes"][ERROR] + figures["outcomes"][HANG],
            **{name: figures.get(name) for name in ("courteous", "courteous_interval") if has_courtesy},
        )
        for label, figures in summary["policies"].items()
    }


def read_results(path: Path) -> dict[str, Result]:
    """Return the rows of a `table.json`, by their names."""
    with naming_file(path):
        check_version(document := read_document(path), VERSION)
        return dict(validate(_File, document).results)


def write_results(path: Path, results: dict[str, Result]) -> None:
    """Save the fair table's rows, by their names, as a `table.json` of the newest version."""
    write_document(path, _File(version=VERSION, results=results).model_dump(mode="json", exclude_defaults=True))
