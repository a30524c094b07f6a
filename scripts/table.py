"""`biped table`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from biped_env.support.files import write_text
from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners import evaluate
from planners.experiments.table import COLUMNS, as_markdown, fair_results

from .arguments import add_worker_arguments, whole_number
from .terminal import progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--tasks", nargs="+", choices=COLUMNS, default=list(COLUMNS), metavar="TASK", help=", ".join(COLUMNS))
    add("--episodes", type=whole_number, default=500, help="on poly (default: 500)")
    add("--pybullet-episodes", type=whole_number, default=50, metavar="N", help="0 skips PyBullet (default: 50)")
    add("--seed", type=whole_number, default=TEST_SEEDS.start, help="the first (default: %(default)s, a test seed)")
    add("--out", type=Path, default=Path("runs/table"), help="a run resumes in its folder (default: %(default)s)")
    add_worker_arguments(parser)


def run(args: Namespace) -> None:
    with progress_bars() as progress:

        def evaluator(*arguments: Any, out: Path, **options: Any) -> dict[str, Any]:
            options.update(out=out, seed=args.seed, workers=args.workers, scheduler=args.scheduler)
            return evaluate(*arguments, progress=lambda _, *done: progress(out.name, *done), **options)

        table = as_markdown(fair_results(evaluator, args.tasks, args.episodes, args.pybullet_episodes, args.out))
    write_text(args.out / "table.md", table)
    print(table)
    print("Fair planners see the moving obstacles' present velocities and, in Unmapped, only what the rays have hit.")
    print(f"Saved table.md in {args.out}, beside each task's evaluation")
