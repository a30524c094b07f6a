"""The fair table: the baselines on every task, with those that know the future or an unseen map set apart."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from biped_env.support.errors import InputError
from biped_env.support.files import Schema, blaming, check_version, read_document, validate, write_document
from biped_env.worlds.generators.hallway_scenes import SCENES

VERSION = 1  # of table.json
_PLANNERS = ("mpc", "swept-mpc", "search")
_WITH_PEOPLE = ("Crowd", "Social", "Hallway")
_ALL_KNOWING = ", knowing all"


class Row(NamedTuple):
    task: str
    options: dict[str, Any]  # of the environment
    policies: dict[str, str]  # from the table's column to the policy's name


def _among_movers(task: str, planners: Sequence[str] = _PLANNERS, **options: Any) -> Row:
    fair = {name: f"{name},foresight=velocity" for name in planners}
    simple = ("blind", "orca") if task in _WITH_PEOPLE else ("blind",)
    bounds = {name + _ALL_KNOWING: name for name in planners}
    return Row(task, options, {**{name: name for name in simple}, **fair, "ppo": "ppo", **bounds})


_AMONG_WALLS = {name: name for name in ("blind", *_PLANNERS, "ppo")}
_UNMAPPED = {
    "blind": "blind,map=sensed",
    "search": "search,map=sensed",
    "ppo": "ppo",
    "search" + _ALL_KNOWING: "search",
}
ROWS = {
    "Clutter": Row("Clutter", {}, _AMONG_WALLS),
    "Clutter g1": Row("Clutter", {"library": "g1"}, _AMONG_WALLS),
    "Crossing": _among_movers("Crossing"),
    "Crowd": _among_movers("Crowd"),
    **{f"Social {people}": _among_movers("Social", people=people) for people in (5, 10, 20)},
    "Unmapped": Row("Unmapped", {}, _UNMAPPED),
    "Hallway": _among_movers("Hallway"),
    **{f"Hallway {scene}": _among_movers("Hallway", ["search"], scene=scene) for scene in SCENES},
    "Hallway rush": _among_movers("Hallway", flow=2.0),
}


class Cell(Schema):
    episodes: int
    success: float
    interval: tuple[float, float]
    spl: float | None
    time: float | None
    upper_bound: bool


class Result(Schema):
    cells: dict[str, Cell]  # on poly, by the policy's label
    best: str  # of the fair policies there
    in_pybullet: Cell | None  # its figures


class _File(Schema):
    version: int
    results: dict[str, Result]


def rows_named(name: str) -> list[str]:
    """In any letter case, and with any spacing. "social" is all three of its rows."""

    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.removeprefix("BipedNav/").removesuffix("-v0").lower()))

    of_task = [row for row in ROWS if plain(name) == plain(ROWS[row].task) and "library" not in ROWS[row].options]
    if found := of_task or [row for row in ROWS if plain(name) == plain(row)]:
        return found
    raise InputError(f"unknown task {name!r}; choose from {', '.join(ROWS)}")


def add_results(
    evaluate: Callable[..., dict[str, Any]],
    names: Sequence[str],
    mine: Sequence[str],
    episodes: int,
    bullet_episodes: int,
    out: Path,
) -> dict[str, Result]:
    """The folder's results, with these rows' added as they come. `mine` are the user's policies."""
    results = _stored(out / "table.json")
    for name in names:
        task, options, policies = ROWS[name]
        policies = policies | {_label_of(source, policies): source for source in mine}
        folder = out / name.replace(" ", "-")
        cells = _cells(evaluate(policies, task, episodes, out=folder, **options))
        fair = {label: cell for label, cell in cells.items() if not cell.upper_bound}
        best = max(fair, key=lambda label: (fair[label].success, fair[label].spl or 0))
        before = results.get(name)
        in_pybullet = before.in_pybullet if before and before.best == best and best not in mine else None
        if bullet_episodes:
            options = {**options, "backend": "pybullet", "out": folder.with_name(f"{folder.name}-pybullet")}
            in_pybullet = _cells(evaluate({best: policies[best]}, task, bullet_episodes, **options))[best]
        # An earlier column stays only while it is of the same worlds as the others.
        earlier = {label: cell for label, cell in before.cells.items() if cell.episodes == episodes} if before else {}
        results[name] = Result(cells=earlier | cells, best=best, in_pybullet=in_pybullet)
        write_document(out / "table.json", _File(version=VERSION, results=results).model_dump(mode="json"))
    return {name: results[name] for name in ROWS if name in results}


def _label_of(source: str, baselines: dict[str, str]) -> str:
    return f"{source} (as given)" if baselines.get(source, source) != source else source


def _stored(path: Path) -> dict[str, Result]:
    """A folder from before table.json has only its tasks' summaries."""
    if path.exists():
        with blaming(path):
            check_version(document := read_document(path), VERSION)
            return dict(validate(_File, document).results)
    summaries = {name: path.parent / name.replace(" ", "-") / "summary.json" for name in ROWS}
    cells = {name: _cells(read_document(summary)) for name, summary in summaries.items() if summary.exists()}
    return {name: Result(cells=each, best="", in_pybullet=None) for name, each in cells.items()}


def _cells(summary: dict[str, Any]) -> dict[str, Cell]:
    return {
        label: Cell(
            episodes=figures["episodes"],
            success=figures["success"],
            interval=figures["success_interval"],
            spl=figures.get("spl"),
            time=figures.get("time"),
            upper_bound=summary["sees"][label]["upper_bound"],
        )
        for label, figures in summary["policies"].items()
    }


def as_markdown(results: dict[str, Result]) -> str:
    """A row for each task. Success is in percent, with its 95% interval, and then the mean time to the goal."""
    best = {name: f"{_rate(each.in_pybullet)} {_code(each.best)}" for name, each in results.items() if each.in_pybullet}
    tables = [
        _table("Task", results, False, _rate, {"The best, in PyBullet": best}),
        _table("SPL", results, False, lambda cell: _number(cell.spl, ".2f")),
        _table("Upper bounds", results, True, _rate),
    ]
    return "\n".join(filter(None, tables))


def _table(
    title: str,
    results: dict[str, Result],
    of_bounds: bool,
    text_of: Callable[[Cell], str],
    more: dict[str, dict[str, str]] | None = None,
) -> str:
    columns: dict[str, dict[str, str]] = {}
    for name, result in results.items():
        for label, cell in result.cells.items():
            if cell.upper_bound == of_bounds:
                columns.setdefault(_code(label.removesuffix(_ALL_KNOWING)), {})[name] = text_of(cell)
    columns = dict(sorted(columns.items(), key=lambda item: item[0] not in (_code("blind"), _code("orca"))))
    names = [name for name in results if any(name in column for column in columns.values())]
    columns |= more or {}
    rows = [[name, *(column.get(name, "") for column in columns.values())] for name in names]
    lines = [[title, *columns], ["---"] * (1 + len(columns)), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if rows else ""


def _rate(cell: Cell) -> str:
    low, high = cell.interval
    return f"{100 * cell.success:.1f} ({100 * low:.0f}–{100 * high:.0f})" + (
        "" if cell.time is None else f", {cell.time:.0f} s"
    )


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _code(label: str) -> str:
    """A user's name stays text in Markdown."""
    text = label.replace("|", r"\|")
    return f"`` {text} ``" if "`" in text else f"`{text}`"
