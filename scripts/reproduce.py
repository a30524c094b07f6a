"""`biped reproduce` runs the paper's experiments."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from biped_env.support.files import write_document
from biped_env.support.outputs import require_none_of
from biped_env.support.provenance import versions
from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners import evaluate
from planners.experiments.paper import HORIZONS, LIBRARIES, dwell_rules, horizons, moving_obstacle

from .arguments import add_worker_arguments, whole_number
from .terminal import exit_code_for, print_table, progress_bars

WORLDS, QUICK_WORLDS = 600, 12
_FIGURES = ("horizons.png", "moving_obstacle.png", "dwell_rules.png")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--quick", action="store_true", help=f"{QUICK_WORLDS} worlds in place of {WORLDS}")
    add("--seed", type=whole_number, default=TEST_SEEDS.start, help="the first (default: %(default)s, a test seed)")
    add("--out", type=Path, help="a run resumes in its folder (default: runs/paper, or runs/paper-quick)")
    add_worker_arguments(parser)


def run(args: Namespace) -> int:
    failures: list[dict[str, Any]] = []
    out = args.out or Path("runs/paper-quick" if args.quick else "runs/paper")
    if not (out / f"mpc-{LIBRARIES[0]}").is_dir():  # where a run begins
        require_none_of(out, [*_FIGURES, "results.json"], "of no run that can be resumed")
    episodes = QUICK_WORLDS if args.quick else WORLDS
    with progress_bars() as progress:

        def evaluator(policies: Any, out: Path, **options: Any) -> dict[str, Any]:
            options.update(out=out, seed=args.seed, workers=args.workers, scheduler=args.scheduler, send=args.send)
            summary = evaluate(
                policies, "Clutter", episodes, progress=lambda _, *done: progress(out.name, *done), **options
            )
            failures.extend(summary["failures"])
            return summary

        mpc, crossing, rrt = (horizons(evaluator, out), moving_obstacle(args.seed, out), dwell_rules(evaluator, out))
    results = {"horizons": mpc, "moving_obstacle": crossing, "dwell_rules": rrt}
    write_document(out / "results.json", {"version": 1, "versions": versions(), **results})

    print(f"{episodes} Clutter worlds, each kept only if it has a route with 0.5 m of clearance")
    cells = [
        [name, *(f"{row['success']:.1%}, {row['decision_ms']:.3f} ms" for row in rows.values())]
        for name, rows in mpc.items()
    ]
    print_table(["MPC", *(f"N = {horizon}" for horizon in HORIZONS)], cells)
    print_table(
        ["RRT's dwell rule", "success", "strides"],
        [[name, f"{row['success']:.1%}", f"{row['strides'] or 0:.1f}"] for name, row in rrt.items()],
    )
    print(
        f"Moving obstacle: {crossing['outcome']}, with {crossing['outside_omega']} gait states outside Ω "
        f"and {min(crossing['expansions'])} to {max(crossing['expansions'])} node expansions a stride"
    )
    print(f"Saved {', '.join(_FIGURES)} and results.json in {out}")
    return exit_code_for(failures)
