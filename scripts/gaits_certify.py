"""`biped gaits certify`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from biped_env.gaits.certify import certify
from biped_env.gaits.library import SHIPPED, GaitLibrary
from biped_env.support.errors import InputError
from planners.experiments.calibration import calibrated
from planners.experiments.soak import soak

from .arguments import add_library_argument, whole_number
from .gaits_show import print_library
from .terminal import progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True)
    parser.add_argument("--out", type=Path, help="default: the library's own file, or runs/NAME.json if it is shipped")
    add_soak_arguments(parser)


def add_soak_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--soak", type=whole_number, default=300, metavar="STRIDES", help="in PyBullet; 0 skips it (default: 300)"
    )
    parser.add_argument("--seed", type=whole_number, default=0, help="of the soak's switching (default: 0)")


def run(args: Namespace) -> None:
    default = Path(f"runs/{args.library}.json" if args.library in SHIPPED else args.library)
    certify_and_soak(GaitLibrary.load(args.library), args, args.out or default)


def certify_and_soak(library: GaitLibrary, args: Namespace, out: Path) -> None:
    with progress_bars() as progress:
        if library.design.speeds:  # a dwell time cannot see the limits that such gaits break
            library = calibrated(library, seed=args.seed + 1, progress=progress)
        else:
            library = certify(library, progress)
        library = replace(library, name=str(out))
        library.save(out)
        if args.soak:
            library = replace(library, soak=soak(library, args.soak, args.seed, progress=progress))
            library.save(out)
    print_library(library)
    print(f"Saved {out}")
    if library.soak and library.soak.falls:
        raise InputError(f"{out} is certified for the model, but it fell in PyBullet; try gentler turns or paces")
