"""`biped bench` measures speed, start-up and memory."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from biped_env.support.files import write_document
from biped_env.support.provenance import versions
from planners.experiments.benchmark.run import FULL, QUICK, benchmark

from .terminal import print_table, progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="rough figures in seconds, not minutes")
    parser.add_argument("--out", type=Path, help="also save the figures in this JSON file")


def run(args: Namespace) -> None:
    with progress_bars() as progress:
        figures = [each for each in benchmark(QUICK if args.quick else FULL, progress) if not math.isnan(each.value)]
    rows = [(name, f"{value:,.0f}" if value >= 100 else f"{value:.3g}", *rest) for name, value, *rest in figures]
    print_table(["what", "figure", "unit", "beside"], rows)
    if args.out:
        write_document(
            args.out, {"version": 1, "versions": versions(), "figures": [each._asdict() for each in figures]}
        )
