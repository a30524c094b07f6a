"""From a name to a policy."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from biped_env.episode.tasks import TASKS
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import ASSETS, PathLike
from planners.learning.history import History, history_of
from planners.learning.loading import LearnedPolicy, onnx_policy, shipped_with
from planners.learning.network import Network
from planners.learning.runs import merit, runs_in
from planners.learning.sb3_models import Sb3Policy
from planners.model_based.blind import Blind
from planners.model_based.greedy import Greedy
from planners.model_based.mpc import SequentialMpc, SweptMpc
from planners.model_based.mppi import Mppi
from planners.model_based.orca import OrcaPolicy
from planners.model_based.rrt import Rrt
from planners.model_based.search import BeamSearch
from planners.model_based.step_limit import StepLimit
from planners.naming import FACTORY, import_factory, require_options, split_options
from planners.policy import Policy, RandomPolicy

_GENERALIST = ASSETS / "policies" / "generalist.npz"
_NAMED: dict[str, Callable[..., Policy]] = {
    "mpc": SequentialMpc,
    "search": BeamSearch,
    "rrt": Rrt,
    "mppi": Mppi,
    "step-limit": StepLimit,
    "ppo": lambda: LearnedPolicy(),
    "blind": Blind,
    "greedy": Greedy,
    "orca": OrcaPolicy,
    "random": RandomPolicy,
    "swept-mpc": SweptMpc,
    "generalist": lambda: LearnedPolicy(_GENERALIST),
}
SENSING = ("observation", "rays")  # the arguments of the environment that each policy may have for itself
_FILES: dict[str, Callable[..., Policy]] = {".npz": LearnedPolicy, ".zip": Sb3Policy, ".onnx": onnx_policy}


def make_policy(name: PathLike, /, **options: Any) -> Policy:
    """Return a policy by its name.

    Args:
        name: A built-in policy, a saved one (.npz, .zip, .onnx, or a training folder), or "module:factory". Options
            may follow it, as on the command line: "mpc,horizon=6".
        options: The keywords of the policy's class or factory.
    """
    policy = policy_factory(name, **options)()
    if not isinstance(policy, Policy):
        raise InputError(f"{name} gave a {type(policy).__name__}, but a policy needs reset(env) and act(obs, info)")
    return policy


def policy_factory(name: PathLike, /, **options: Any) -> "partial[Any]":
    """Return a function that makes the named policy, with its module imported and its options checked."""
    name = os.fspath(name)
    if not Path(name).exists() and not _is_lost_file(name):
        name, written = split_options(name)
        options = written | options
    if path := policy_file(name):
        if path.suffix == ".py":
            raise InputError(_advice_for_module(path))
        require_choice(f"kind of policy file ({path})", path.suffix, _FILES)
        factory: Callable[..., Any] = partial(_FILES[path.suffix], path)
    elif name in _NAMED or FACTORY.fullmatch(name):
        module = name.partition(":")[0]
        if module.endswith(".py") and Path(module).is_file():
            raise InputError(_advice_for_module(Path(module)))
        factory = _NAMED.get(name) or import_factory(name)
    elif name.endswith(".py") or Path(f"{name}.py").is_file():
        raise InputError(_advice_for_module(Path(name.removesuffix(".py") + ".py")))
    else:
        raise InputError(f"unknown policy {name!r}; choose from {', '.join(_NAMED)}, a saved model, or module:factory")
    require_options(f"policy {name}", factory, options)
    return partial(factory, **options)


def _advice_for_module(path: Path) -> str:
    module = path.stem if path.is_absolute() else ".".join(path.with_suffix("").parts)
    return f"{path} is a module; name the policy in it, as in {module}:MyPolicy"


def policy_file(name: str) -> Path | None:
    """Return the file that a policy's name stands for, if it is not a built-in's name or a factory's.

    Of several seeds' runs, it is the best on validation worlds.
    """
    path = Path(name)
    if name in _NAMED or not (path.exists() or _is_lost_file(name)):
        return None
    if runs := [each / "policy.npz" for each in runs_in(path).values() if (each / "policy.npz").exists()]:
        return max(runs, key=lambda file: merit(Network.load(file).provenance.training["selected"]))
    return path / "policy.npz" if path.is_dir() else path


def network_named(name: str, task: str, library: PathLike | None) -> Network:
    """Return a network of `biped train`, by its name as a policy. The task and the library pick the shipped `ppo`."""
    if name == "ppo":
        if not (fitting := shipped_with(task, loaded := GaitLibrary.load(library or TASKS[task].library))):
            raise InputError(f"no ppo policy ships for {task} with {loaded.name}")
        return min(fitting, key=lambda network: network.provenance.dwell[1])
    file = _GENERALIST if name == "generalist" else policy_file(name)
    if file is None or file.suffix != ".npz":
        raise InputError(f"{name} is no network of `biped train`; give a training folder, its policy.npz, or ppo")
    return Network.load(file)


def is_built_in(source: Any) -> bool:
    return isinstance(source, str) and source.split(",")[0] in _NAMED


def is_saved(source: Any) -> bool:
    """Tell whether a policy's name is that of a file or a training folder."""
    is_name = isinstance(source, str | os.PathLike)
    return is_name and any(policy_file(each) for each in (os.fspath(source), os.fspath(source).split(",")[0]))


def is_shipped_network(source: Any) -> bool:
    return source in ("ppo", "generalist") if isinstance(source, str) else False


def training_of(source: Any) -> History | None:
    """Return how the policy that this stands for was trained, or None if it is no saved or shipped network."""
    if is_shipped_network(source):
        return History()
    if isinstance(source, LearnedPolicy | Sb3Policy):
        return history_of(source.path) if source.path else History()
    if not is_saved(source):
        return None
    file = policy_file(os.fspath(source)) or policy_file(os.fspath(source).split(",")[0])
    return history_of(file) if file else None


def usual_planner(task: str | None) -> str:
    """Return the planner that a command runs if none is named: the paper's, unless the robot cannot trust a map."""
    if task in TASKS and TASKS[task].perception == "lidar":
        return "mppi"
    return "search" if task in TASKS and not TASKS[task].has_map else "mpc"


def files_of(source: Any) -> list[Path]:
    """Return the files that a policy's name and its options stand for.

    They include any statistics that lie beside a saved model.
    """
    if not isinstance(source, str | os.PathLike) or is_built_in(source):
        return []
    name, options = (os.fspath(source), {}) if Path(source).exists() else split_options(os.fspath(source))
    files = [Path(value) for value in options.values() if isinstance(value, str)]
    if model := policy_file(name):
        beside = [*model.parent.glob("*vecnormalize*.pkl"), model.with_suffix("") / "vecnormalize.pkl"]
        files += [model, *beside * (model.suffix == ".zip")]
    return [path for path in files if os.path.isfile(path)]  # noqa: PTH113, as it never raises


def sensing_of(source: Any) -> dict[str, Any]:
    """Return the environment's `observation`, `rays` and `lidar` with which a saved model was trained, if it says."""
    policy = make_policy(source) if is_saved(source) else source
    parts, rays = (isinstance(policy, LearnedPolicy | Sb3Policy) and policy.trained_on) or ((), 0)
    lidar = {"lidar": policy.lidar} if isinstance(policy, LearnedPolicy) and policy.lidar else {}
    return {"observation": list(parts), "rays": rays or None, **lidar} if parts else {}


def actions_of(source: Any, task: str, library: PathLike | GaitLibrary | None) -> dict[str, Any]:
    """Return the environment's `actions`, if a policy or the one that a name stands for is made for velocities."""
    policy = make_policy(source) if is_built_in(source) or is_saved(source) else source
    if isinstance(policy, LearnedPolicy):
        is_for_velocities = policy.gives_velocities(task, GaitLibrary.load(library or TASKS[task].library))
    else:
        is_for_velocities = getattr(policy, "wants_velocities", False) is True
    return {"actions": "velocity"} if is_for_velocities else {}


def _is_lost_file(name: str) -> bool:
    return Path(name).suffix in _FILES and "=" not in name.rpartition(",")[2]
