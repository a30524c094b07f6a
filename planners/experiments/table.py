"""The fair table: the baselines on every task, with those that know the future or an unseen map set apart."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

_PLANNERS = ("mpc", "swept-mpc", "search")


class Column(NamedTuple):
    task: str
    options: dict[str, Any]  # of the environment
    policies: dict[str, str]  # from the table's row to the policy's name


def _among_movers(task: str, **options: Any) -> Column:
    fair = {name: f"{name},foresight=velocity" for name in _PLANNERS}
    return Column(task, options, {**fair, "ppo": "ppo", **{f"{name}, knowing all": name for name in _PLANNERS}})


COLUMNS = {
    "Clutter": Column("Clutter", {}, {name: name for name in (*_PLANNERS, "ppo")}),
    "Crossing": _among_movers("Crossing"),
    "Crowd": _among_movers("Crowd"),
    "Social 5": _among_movers("Social", people=5),
    "Social 10": _among_movers("Social", people=10),
    "Social 20": _among_movers("Social", people=20),
    "Unmapped": Column("Unmapped", {}, {"search": "search,map=sensed", "ppo": "ppo", "search, knowing all": "search"}),
}


class Result(NamedTuple):
    summary: dict[str, Any]  # on poly
    best: str  # of the fair policies there
    in_pybullet: dict[str, Any] | None  # its figures


def fair_results(
    evaluate: Callable[..., dict[str, Any]], names: list[str], episodes: int, bullet_episodes: int, out: Path
) -> dict[str, Result]:
    results = {}
    for name in names:
        task, options, policies = COLUMNS[name]
        folder = out / name.replace(" ", "-")
        summary = evaluate(policies, task, episodes, out=folder, **options)
        fair = {label: row for label, row in summary["policies"].items() if not summary["sees"][label]["upper_bound"]}
        best = max(fair, key=lambda label: (fair[label]["success"], fair[label]["spl"]))
        in_pybullet = None
        if bullet_episodes:
            options = {**options, "backend": "pybullet", "out": folder.with_name(f"{folder.name}-pybullet")}
            in_pybullet = evaluate({best: policies[best]}, task, bullet_episodes, **options)["policies"][best]
        results[name] = Result(summary, best, in_pybullet)
    return results


def as_markdown(results: dict[str, Result]) -> str:
    """A row for each task. Cells are success in percent, with its 95% interval."""
    fair = [*_PLANNERS, "ppo"]
    bounds = [f"{name}, knowing all" for name in _PLANNERS]
    tables = [
        [["Task", *(f"`{name}`" for name in fair), "The best, in PyBullet"]],
        [["Upper bounds", *(f"`{name}`" for name in _PLANNERS)]],
    ]
    for name, result in results.items():
        rows = result.summary["policies"]
        bullet = f"{_rate(result.in_pybullet)} `{result.best}`" if result.in_pybullet else ""
        tables[0].append([name, *(_rate(rows.get(label)) for label in fair), bullet])
        if rows.keys() & bounds:
            tables[1].append([name, *(_rate(rows.get(label)) for label in bounds)])
    return "\n".join(_lines([header, ["---"] * len(header), *rows]) for header, *rows in tables if rows)


def _rate(figures: dict[str, Any] | None) -> str:
    if figures is None:
        return ""
    low, high = figures["success_interval"]
    return f"{100 * figures['success']:.1f} ({100 * low:.0f}–{100 * high:.0f})"


def _lines(rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
