"""`biped gaits falls` counts falls in PyBullet, with and without the state mask."""

from argparse import ArgumentParser, Namespace

from biped_env.gaits.dwell import choose_rule
from biped_env.gaits.library import GaitLibrary
from planners.experiments.falls import RULES, agreement, walk_under

from .arguments import add_library_argument, whole_number
from .terminal import print_table, progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True, default="agile")
    parser.add_argument("--strides", type=whole_number, default=1000, help="under each rule (default: 1000)")
    parser.add_argument("--seed", type=whole_number, default=7, help="default: 7")


def run(args: Namespace) -> None:
    library = GaitLibrary.load(args.library)
    choose_rule(library, "state")  # which refuses a library with no state mask
    with progress_bars() as progress:
        trials = {name: walk_under(library, name, args.strides, args.seed, progress) for name in RULES}
    rows = [[name, args.strides, trial.fell.sum(), f"{trial.allowed.mean():.0%}"] for name, trial in trials.items()]
    print_table(["rule", "strides", "falls", "actions allowed"], rows)
    counts = agreement(library, trials["no mask"])
    print("With no mask:", ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts._asdict().items()))
