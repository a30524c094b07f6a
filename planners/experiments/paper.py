"""The paper's three experiments. Each draws its figure, and returns its results.

The paper takes the obstacles' motion to be known, so its planners are told the future here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from biped_env.gaits.paper.library import PaperLibrary
from biped_env.rendering.figures import save_figure
from biped_env.rendering.gait_plots import plot_sets
from planners.evaluation.episode import play
from planners.evaluation.recorded_env import RecordedEnv
from planners.model_based.mpc import SequentialMpc

HORIZONS = (2, 3, 4, 5, 6)
LIBRARIES = ("turn3", "turn5", "turn9")
DWELL_RULES = {"fixed": 2, "average": (2, 2)}
Evaluator = Callable[..., dict[str, Any]]  # `evaluate`, with its episodes and workers already given


def horizons(evaluate: Evaluator, out: Path) -> dict[str, Any]:
    """Measure the MPC's success and its time per decision on Clutter, for each library and horizon."""
    policies = {str(horizon): f"mpc,foresight=exact,horizon={horizon}" for horizon in HORIZONS}
    results = {name: evaluate(policies, library=name, out=out / f"mpc-{name}")["policies"] for name in LIBRARIES}
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    times, successes = figure.subplots(1, 2)
    for index, (name, by_horizon) in enumerate(results.items()):
        places, rows = np.add(HORIZONS, 0.27 * (index - 1)), list(by_horizon.values())
        times.bar(places, [row["decision_ms"] for row in rows], 0.27, label=f"{name.removeprefix('turn')} primitives")
        _success_bars(successes, places, rows, 0.27)
    successes.axhline(90, color="black", linestyle=":", linewidth=1, label="90%, which the paper exceeds for N > 2")
    times.set(xlabel="horizon N", ylabel="time per decision (ms)")
    successes.set(xlabel="horizon N")
    figure.suptitle("The sequential MPC on Clutter")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, out / "horizons.png")
    return results


def moving_obstacle(seed: int, out: Path) -> dict[str, Any]:
    """Run one Crossing episode on `hzd`, and plot snapshots, the gait state within Ω, and node expansions."""
    env, mpc = RecordedEnv("rgb_array", task="Crossing", backend="hzd"), SequentialMpc(foresight="exact")
    infos, expansions = [], []

    def watch(_: Any, info: dict[str, Any]) -> None:
        env.viewer.plan = mpc.plan
        infos.append(info)
        expansions.append(mpc.expansions)

    record = play(env, lambda: mpc, "mpc", seed, watch=watch)
    env.viewer.set_corridor(*mpc.corridor.drawing())
    figure = Figure(figsize=(16, 8.4), layout="constrained")
    top, bottom = np.ravel(np.array(figure.subfigures(2)))
    for axes, share in zip(top.subplots(1, 4), (0.25, 0.45, 0.65, 1.0)):
        axes.imshow(env.viewer.frame(share * env.viewer.duration), interpolation="lanczos")
        axes.set_axis_off()
    sets, counts = bottom.subplots(1, 2)
    assert isinstance(env.library, PaperLibrary)
    plot_sets(sets, env.library, np.array([info["gait_state"] for info in infos]))
    sets.legend(title="gait", loc="upper left")
    counts.bar(range(1, len(expansions) + 1), expansions)
    counts.set(
        xlabel="stride", ylabel="node expansions", title="the first stride solves twice, to get one stride ahead"
    )
    save_figure(figure, out / "moving_obstacle.png")
    env.close()
    outside = sum(info["outside_omega"] for info in infos)
    return {"seed": seed, "outcome": record.outcome, "outside_omega": outside, "expansions": expansions}


def dwell_rules(evaluate: Evaluator, out: Path) -> dict[str, Any]:
    """Measure one RRT plan of at most 10,000 iterations for each Clutter world, under each dwell rule."""
    results = {
        name: evaluate({"rrt": "rrt,foresight=exact,replans=0"}, dwell=dwell, out=out / f"rrt-{name}")["policies"][
            "rrt"
        ]
        for name, dwell in DWELL_RULES.items()
    }
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    successes, strides = figure.subplots(1, 2)
    for label, row in zip(("fixed: Nd = 2", "average: N0 = 2, Na = 2"), results.values()):
        _success_bars(successes, [label], [row], 0.6)
        strides.bar(label, row["strides"] or 0, 0.6)
    figure.suptitle("RRT on Clutter, under a fixed and an average dwell time")
    strides.set_ylabel("mean strides to the goal")
    save_figure(figure, out / "dwell_rules.png")
    return results


def _success_bars(axes: Any, places: Any, rows: list[dict[str, Any]], width: float) -> None:
    shares = 100 * np.array([row["success"] for row in rows])
    errors = np.abs(100 * np.transpose([row["success_interval"] for row in rows]) - shares)
    axes.bar(places, shares, width, yerr=errors, error_kw={"linewidth": 0.8})
    axes.set(ylabel="success (%), with its 95% interval", ylim=(0, 100))
