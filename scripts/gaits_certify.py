"""`biped gaits certify` computes a library's certificate or state mask, and soaks it in PyBullet."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from biped_env.backends.bullet.simulator import BulletSimulator
from biped_env.gaits.library import SHIPPED, GaitLibrary
from biped_env.gaits.paper.certify import certify
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.simulator import TrialRunner
from biped_env.gaits.step.survey import surveyed
from biped_env.support.errors import InputError, import_extra
from biped_env.support.jobs import MOST_DEFAULT_WORKERS
from biped_env.support.outputs import free_path
from planners.experiments.calibration import calibrated
from planners.experiments.soak import soak

from .arguments import add_library_argument, whole_number
from .gaits_show import print_library
from .terminal import jobs_beside, progress_bars, save_library


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True)
    parser.add_argument(
        "--out", type=Path, help="default: the library's own file, or a new runs/NAME.json if it is shipped"
    )
    add_soak_arguments(parser)


def add_soak_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--soak", type=whole_number, default=300, metavar="STRIDES", help="in PyBullet; 0 skips it (default: 300)"
    )
    parser.add_argument("--seed", type=whole_number, default=0, help="of the random switching (default: 0)")
    default = f"one for each core that it may use, up to {MOST_DEFAULT_WORKERS}"
    parser.add_argument("--workers", type=whole_number, help=f"processes, for the method step (default: {default})")


def run(args: Namespace) -> None:
    default = free_path(Path(f"runs/{args.library}.json")) if args.library in SHIPPED else Path(args.library)
    library, out = GaitLibrary.load(args.library), args.out or default
    is_in_place = out.exists() and Path(args.library).exists() and out.samefile(args.library)
    save = type(library).save if is_in_place else save_library
    if isinstance(library, PaperLibrary):
        certify_and_soak(library, args, out, save)
        return
    if not isinstance(library, StepLibrary):
        raise InputError(
            f"{library.name} was fitted to a black box, so nothing can be certified; see `biped gaits show`"
        )
    with trial_runner(out, args.workers) as runner:
        library = surveyed(replace(library, design=library.design.model_copy(update={"seed": args.seed})), runner)
        save(library, out)
    soak_and_report(library, args, out)


@contextmanager
def trial_runner(out: Path, workers: int | None) -> Iterator[TrialRunner]:
    """Give the runner of a design's trials."""
    import_extra("pinocchio", "robots")
    with progress_bars() as progress, jobs_beside(out, progress, workers) as jobs:
        yield TrialRunner(BulletSimulator, jobs)


def certify_and_soak(
    library: PaperLibrary, args: Namespace, out: Path, save: Callable[[Any, Path], None] = PaperLibrary.save
) -> None:
    with progress_bars() as progress:
        if library.design.speeds:  # a dwell time cannot see the limits that such gaits break
            library = calibrated(library, seed=args.seed + 1, progress=progress)
        else:
            library = certify(library, progress)
    save(library, out)
    soak_and_report(library, args, out)


def soak_and_report(library: PaperLibrary | StepLibrary, args: Namespace, out: Path) -> None:
    library = replace(library, name=str(out))
    if args.soak:
        with progress_bars() as progress:
            library = replace(library, soak=soak(library, args.soak, args.seed, progress=progress))
        library.save(out)
    print_library(library)
    print(f"Saved {out}")
    if library.soak and library.soak.falls:
        advice = "a lower --friction, or another --seed" if library.primitives.can_stop else "gentler turns or paces"
        raise InputError(f"{out} is certified for the model, but it fell in PyBullet; try {advice}")
