"""Making the controller that a library names, and checking that it is still the one that was fitted."""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.backends.conditions import Conditions
from biped_env.backends.mujoco.controller_names import module_file, require_controller
from biped_env.backends.mujoco.simulator import Simulator, VelocityController
from biped_env.control.learned.holosoma import HolosomaController
from biped_env.control.learned.unitree import UnitreeController
from biped_env.gaits.fitted.source import SourceFiles, digest_of_source
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.support.tracebacks import describe_failure

BUILT_IN: dict[str, Callable[..., Any]] = {"unitree": UnitreeController, "holosoma": HolosomaController}
_QUESTION = (0.3, 0.1, 0.1)  # the command of `first_controls`
_QUESTION_TIME = 0.1  # s


@contextmanager
def naming_controller(name: str) -> Iterator[None]:
    """Turn whatever a controller raises into one line, which points at the user's own code."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the controller {name} failed: {describe_failure(error)}") from error


def make_controller(files: SourceFiles) -> VelocityController:
    """Return a new controller. This is the only place where a library's own code is run."""
    source = files.source
    options = source.options | {name: str(files.path(file).absolute()) for name, file in source.file_options.items()}
    module_folder = files.path(source.module_folder).absolute() if source.module_folder else None
    folder = files.path(source.working_folder) if source.working_folder else None
    with naming_controller(source.controller), chdir(folder) if folder and folder.is_dir() else nullcontext():
        controller = (BUILT_IN.get(source.controller) or _class_named(source.controller, module_folder))(**options)
    if not hasattr(controller, "period"):
        raise InputError(f"the controller {source.controller} has no `period`; it needs period, reset and act")
    require_between(f"the period of {source.controller}, in seconds,", controller.period, 1e-4, 0.25)
    return controller


def _class_named(name: str, folder: Path | None) -> type:
    require_controller(name, folder)
    module, _, attribute = name.partition(":")
    file = folder and module_file(module, folder)
    loaded = _imported(module, folder, digest_of_source(file)) if file else importlib.import_module(module)
    if not isinstance(found := getattr(loaded, attribute), type):  # the module may have bound the name again
        raise InputError(f"the controller {name} is no class")
    return found


@lru_cache
def _imported(module: str, folder: Path, digest: str) -> Any:
    """Import a user's module as it is now. Two libraries may each have their own of the same name."""
    package = module.partition(".")[0]
    others = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == package}
    was_unwritten, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # Python would miss a quick edit
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module)
    finally:
        sys.path.append(sys.path.pop(sys.path.index(str(folder))))  # it stays, last, for imports that come later
        sys.dont_write_bytecode = was_unwritten
        sys.modules.update(others)


def first_controls(simulator: Simulator) -> Array:
    """Return a controller's `data.ctrl` after a moment in which the robot is held still and told to walk.

    It changes with the network's weights, and with any other file that the controller reads.
    """
    simulator.reset(Conditions())
    for _ in range(max(round(_QUESTION_TIME / simulator.controller.period), 1)):
        simulator.controller.act(simulator.model, simulator.data, np.array(_QUESTION))
        simulator.data.time += simulator.controller.period
    return simulator.data.ctrl.copy()


def are_same_controls(first: Any, second: Any) -> bool:
    """Tell whether two results of `first_controls` agree, up to another machine's rounding."""
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=1e-3 * (1 + np.abs(first).max()))
