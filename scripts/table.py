"""`biped table`"""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from biped_env.support.files import write_text
from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners import evaluate
from planners.experiments.table import ROWS, add_results, as_markdown, rows_named
from planners.registry import is_built_in

from .arguments import add_keep_argument, add_worker_arguments, add_wrapper_argument, whole_number
from .terminal import progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--tasks", nargs="+", default=list(ROWS), metavar="TASK", help=", ".join(ROWS))
    add("--policy", action="append", default=[], help="yours, as a column: a saved model or module:factory; may repeat")
    add_wrapper_argument(parser)
    add("--episodes", type=whole_number, default=500, help="on poly (default: 500)")
    add("--pybullet-episodes", type=whole_number, default=50, metavar="N", help="0 skips PyBullet (default: 50)")
    add("--seed", type=whole_number, default=TEST_SEEDS.start, help="the first (default: %(default)s, a test seed)")
    add("--out", type=Path, default=Path("runs/table"), help="a run adds to its folder's table (default: %(default)s)")
    add_keep_argument(parser)
    add_worker_arguments(parser)


def run(args: Namespace) -> None:
    names = list(dict.fromkeys(row for name in args.tasks for row in rows_named(name)))
    with progress_bars() as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the folder also holds")  # and the table keeps their columns

        def evaluator(policies: dict[str, str], *arguments: Any, out: Path, **options: Any) -> dict[str, Any]:
            wrappers = {label: args.wrapper for label, source in policies.items() if not is_built_in(source)}
            options.update(out=out, seed=args.seed, workers=args.workers, scheduler=args.scheduler, keep=args.keep)
            return evaluate(
                policies, *arguments, wrappers=wrappers, progress=lambda _, *done: progress(out.name, *done), **options
            )

        table = as_markdown(add_results(evaluator, names, args.policy, args.episodes, args.pybullet_episodes, args.out))
    write_text(args.out / "table.md", table)
    print(table)
    print(
        "Each cell is success in percent, its 95% interval, and the mean time to the goal.\n"
        "The fair planners have foresight=velocity and, in Unmapped, map=sensed. By default they are the upper bounds."
    )
    print(f"Saved table.md in {args.out}, beside each task's evaluation")
