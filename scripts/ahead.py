"""On a first run, two cores share the compiling, in an order in which neither repeats the other's work."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from biped_env.backends.bullet.walker import Conditions
from biped_env.episode.options import Options
from biped_env.episode.simulation import Simulation
from biped_env.rendering.raster import photograph


@contextmanager
def compiling_ahead(backend: str, library: str) -> Iterator[None]:
    """A helper compiles the rules and the pictures, while we do the controller, and then the world and the policy.

    It only fills numba's cache, so nothing is lost if it fails or is cut short.
    """
    command = [sys.executable, "-P", "-m", __name__, backend, library]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as helper:
        try:
            _compile_controller(backend, library)
            yield
        finally:
            helper.kill()


def _simulation(backend: str, library: str) -> Simulation:
    return Simulation(Options.of({"backend": backend, "library": library}), 1)


def _compile_controller(backend: str, library: str) -> None:
    with closing(_simulation(backend, library)) as simulation:
        for walker in simulation.walkers:
            walker.reset(Conditions())
            walker.walk(0, np.random.default_rng())


def _compile_rules_and_pictures(backend: str, library: str) -> None:
    simulation = _simulation(backend, library)
    simulation.compile()
    photograph(np.zeros((1, 3, 3)), np.zeros((1, 3)), np.ones(3), np.zeros(3), 2, (0, 0, 0))
    simulation.library.modelled_motion(0, simulation.library.fixed_points[0], 0)


if __name__ == "__main__":
    _compile_rules_and_pictures(*sys.argv[1:])
