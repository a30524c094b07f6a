"""`biped table` scores the baselines, and the user's policies, on every task."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError
from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners import evaluate
from planners.experiments.table import ROWS, add_results, label_of, rows_named
from planners.experiments.table_markdown import as_markdown
from planners.registry import is_built_in

from .arguments import add_keep_argument, add_timeout_argument, add_worker_arguments, add_wrapper_argument, whole_number
from .terminal import exit_code_for, progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--tasks", nargs="+", default=list(ROWS), metavar="TASK", help=", ".join(ROWS))
    add("--policy", action="append", default=[], help="yours, as a column: a saved model or module:factory; may repeat")
    add_wrapper_argument(parser)
    add("--episodes", type=whole_number, default=500, help="on poly (default: 500)")
    add("--pybullet-episodes", type=whole_number, default=50, metavar="N", help="in a physics engine (default: 50)")
    add("--seed", type=whole_number, default=TEST_SEEDS.start, help="the first (default: %(default)s, a test seed)")
    add("--out", type=Path, default=Path("runs/table"), help="a run adds to its folder's table (default: %(default)s)")
    add_timeout_argument(parser)
    add_keep_argument(parser)
    add_worker_arguments(parser)


def run(args: Namespace) -> int:
    """Print the table. Return 1 if a policy raised or hung in this run, and otherwise 0."""
    failures: list[dict[str, Any]] = []
    names = list(dict.fromkeys(row for name in args.tasks for row in rows_named(name)))
    with progress_bars() as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the folder also holds")  # and the table keeps their columns

        def evaluator(policies: dict[str, str], *arguments: Any, out: Path, **options: Any) -> dict[str, Any]:
            wrappers = {label: args.wrapper for label, source in policies.items() if not is_built_in(source)}
            options |= {
                name: getattr(args, name) for name in ("seed", "workers", "scheduler", "send", "timeout", "keep")
            }
            options.update(out=out, wrappers=wrappers, progress=lambda _, *done: progress(out.name, *done))
            summary = evaluate(policies, *arguments, **options)
            failures.extend(summary["failures"])
            return summary

        results = add_results(evaluator, names, args.policy, args.episodes, args.pybullet_episodes, args.out)
    print(as_markdown(results))
    print(
        "Each cell is success in percent, its 95% interval, and the mean time to the goal.\n"
        "The upper bounds have foresight=exact or, in Unmapped, map=whole."
    )
    print(f"Saved table.md in {args.out}, beside each task's evaluation")
    for source in args.policy:
        if all(reasons := [results[name].misfits.get(label_of(source, name)) for name in names]):
            raise InputError(f"{source} fits none of these tasks: {reasons[0]}")
    return exit_code_for(failures)
