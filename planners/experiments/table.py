"""The fair table: the baselines on every task, with those that know the future or an unseen map set apart."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from biped_env.episode.tasks import TASKS, name_in
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError
from biped_env.support.files import read_document, write_text
from biped_env.support.locks import locked
from biped_env.support.outputs import require_none_of
from biped_env.support.text import printable
from biped_env.worlds.generators.hallway_scenes import SCENES
from planners.experiments.table_file import Cell, Result, cells_of, read_results, write_results
from planners.experiments.table_markdown import ALL_KNOWING, as_markdown
from planners.policy import MisfitError

Evaluator = Callable[..., dict[str, Any]]  # `evaluate`, with its seed and workers already given
_ENGINES = {"pybullet": "PyBullet", "mujoco": "MuJoCo"}
_OTHER_ROBOT = {"library", "dwell"}  # a row with one of these options is not meant by its task's name alone
_PLANNERS = ("mpc", "swept-mpc", "search")


class Row(NamedTuple):
    task: str
    options: dict[str, Any]  # of the environment
    policies: dict[str, str]  # from the table's column to the policy's name


def _among_movers(
    task: str, planners: Sequence[str] = _PLANNERS, simple: Sequence[str] = ("blind", "greedy", "orca"), **options: Any
) -> Row:
    bounds = {name + ALL_KNOWING: f"{name},foresight=exact" for name in planners}
    return Row(task, options, {name: name for name in (*simple, *planners, "ppo")} | bounds)


def _fair_alone(row: Row) -> Row:
    return row._replace(policies={label: name for label, name in row.policies.items() if ALL_KNOWING not in label})


_WITH_MPPI = ("blind", "orca", "mppi")
_IN_A_BUILDING = {name: name for name in (*_WITH_MPPI, "ppo", "search")}
_AMONG_WALLS = {name: name for name in ("blind", "greedy", *_PLANNERS, "ppo")}
_UNMAPPED = {name: name for name in ("blind", "search", "ppo")} | {"search" + ALL_KNOWING: "search,map=whole"}
ROWS = {
    "Clutter": Row("Clutter", {}, _AMONG_WALLS),
    **{f"Clutter dwell {dwell}": Row("Clutter", {"dwell": dwell}, _AMONG_WALLS) for dwell in (2, 3)},
    "Clutter g1": Row("Clutter", {"library": "g1"}, _AMONG_WALLS),
    "Crossing": _among_movers("Crossing", simple=["blind", "greedy"]),
    "Crowd": _among_movers("Crowd"),
    **{f"Social-v1 {people}": _among_movers("Social", people=people) for people in (5, 10, 20)},
    "Unmapped": Row("Unmapped", {}, _UNMAPPED),
    "Hallway": _among_movers("Hallway", simple=("greedy", *_WITH_MPPI)),
    "Hallway realistic": _fair_alone(_among_movers("Hallway", simple=_WITH_MPPI, perception="realistic")),
    **{f"Hallway {scene}": _among_movers("Hallway", ["search"], scene=scene) for scene in SCENES},
    "Hallway rush": _among_movers("Hallway", flow=2.0),
    "Building": Row("Building", {}, _IN_A_BUILDING),
    "Building rush": Row("Building", {"people": 24}, _IN_A_BUILDING),
    "Office": Row("Office", {}, {name: name for name in (*_WITH_MPPI, "search", "ppo")}),
    "Terrain": Row("Terrain", {}, {name: name for name in ("blind", "mppi", "search", "ppo")}),
}
_REPLACED_ROWS = ("Social 5", "Social 10", "Social 20")  # of Social-v0, which earlier tables hold


def rows_named(name: str) -> list[str]:
    """Return the table's rows that a name stands for, in any letter case and with any spacing.

    The name "social" stands for all three of its rows.
    """

    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower().replace("-v1", "")))

    if found := [row for row in ROWS if plain(name) == plain(row) != plain(ROWS[row].task)]:
        return found
    of_task = [row for row in ROWS if name_in(name) == ROWS[row].task and not ROWS[row].options.keys() & _OTHER_ROBOT]
    if of_task:
        return of_task
    raise InputError(f"unknown task {name!r}; choose from {', '.join(ROWS)}")


def add_results(
    evaluate: Evaluator, names: Sequence[str], mine: Sequence[str], episodes: int, bullet_episodes: int, out: Path
) -> dict[str, Result]:
    """Score the rows with these names, and return all the folder's results. `mine` are the user's policies.

    table.json and table.md are written after each row, so a run that ends early keeps the rows that it finished.
    """
    results = _stored(out)  # now, since scoring a row writes over its summary
    for name in names:
        result = _scored(evaluate, name, mine, episodes, bullet_episodes, out)
        with locked(out, wait=True):  # another run may be adding other rows
            results |= _stored(out) if (out / "table.json").exists() else {}
            results[name] = _merged(results.get(name), result, episodes)
            results = {name: results[name] for name in [*ROWS, *results] if name in results}  # replaced rows come last
            write_results(out / "table.json", results)
            write_text(out / "table.md", as_markdown(results))
    return results


def label_of(source: str, row: str) -> str:
    """Return the heading of a user's policy in a row. It differs from that of a baseline with other options."""
    return printable(f"{source} (as given)" if ROWS[row].policies.get(source, source) != source else source)


def _scored(
    evaluate: Evaluator, name: str, mine: Sequence[str], episodes: int, bullet_episodes: int, out: Path
) -> Result:
    """Evaluate one row's policies on `poly`, and then the best fair one in its library's physics engine."""
    task, options, baselines = ROWS[name]
    library = GaitLibrary.load(options.get("library", TASKS[task].library))
    # Named, so that no policy brings its own, to which the baselines would then be held too.
    options = {"library": library.name, "dwell": "state" if library.state_mask.exists else 1, **options}
    policies = baselines | {label_of(source, name): source for source in mine}
    folder, misfits = _folder_of(name, out), {}
    cells: dict[str, Cell] = {}
    while not cells:
        try:
            cells = cells_of(evaluate(policies, task, episodes, out=folder, **options))
        except MisfitError as misfit:  # which is raised before any row is saved
            if misfit.label in baselines:
                raise
            misfits[misfit.label] = str(misfit)
            del policies[misfit.label]
    fair = {label: cell for label, cell in cells.items() if not cell.upper_bound}
    best = max(
        fair,
        key=lambda label: (
            not fair[label].errors,
            fair[label].courteous or 0,
            fair[label].success,
            fair[label].spl or 0,
        ),
    )
    in_pybullet, backend = None, library.backends[0]
    if bullet_episodes:
        options = {**options, "backend": backend, "out": folder.with_name(f"{folder.name}-{backend}")}
        in_pybullet = cells_of(evaluate({best: policies[best]}, task, bullet_episodes, **options))[best]
    return Result(cells=cells, best=best, in_pybullet=in_pybullet, engine=_ENGINES[backend], misfits=misfits)


def _merged(before: Result | None, new: Result, episodes: int) -> Result:
    """Return a new result, with the columns of an earlier one that it has not scored again."""
    if before is None:
        return new
    # An earlier column stays only while it is of the same worlds as the others.
    cells = {label: cell for label, cell in before.cells.items() if cell.episodes == episodes} | new.cells
    misfits = {label: reason for label, reason in before.misfits.items() if label not in new.cells} | new.misfits
    # A user's policy may have changed since it walked in PyBullet.
    is_same_baseline = before.best == new.best and any(new.best in row.policies for row in ROWS.values())
    return Result(
        cells={label: cell for label, cell in cells.items() if label not in misfits},
        best=new.best,
        in_pybullet=new.in_pybullet or (before.in_pybullet if is_same_baseline else None),
        engine=new.engine,
        misfits=misfits,
    )


def _folder_of(row: str, out: Path) -> Path:
    return out / row.replace(" ", "-")


def _stored(out: Path) -> dict[str, Result]:
    """Return the results in a table's folder. One from before table.json has only its tasks' summaries."""
    if (out / "table.json").exists():
        return read_results(out / "table.json")
    summaries = {name: _folder_of(name, out) / "summary.json" for name in (*ROWS, *_REPLACED_ROWS)}
    cells = {name: cells_of(read_document(summary)) for name, summary in summaries.items() if summary.exists()}
    if not cells:
        require_none_of(out, ["table.md"], "with no table.json")
    return {name: Result(cells=each, best="", in_pybullet=None) for name, each in cells.items()}
