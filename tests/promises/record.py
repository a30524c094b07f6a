"""Record the episodes of one release. Each is recorded once, from that release's own code, and never again.

From the root of a checkout of that release, with this folder copied in and no step in `upgrades.py`:
`PYTHONPATH=tests python -m promises.record COMMIT`.
"""

import importlib
import sys
from pathlib import Path

import numpy as np


def traces_of(release):
    return importlib.import_module(f"promises.release_{release}").TRACES


def recording_of(release):
    return Path(__file__).with_name(f"{release}.npz")


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    arrays = {name: play().astype(np.float32) for name, play in traces_of(release).items()}
    with recording_of(release).open("xb") as file:
        np.savez_compressed(file, **arrays)
