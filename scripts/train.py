"""`biped train` trains a policy network."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from biped_env.backends.registry import BACKENDS
from biped_env.episode.tasks import TASKS
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, import_extra
from biped_env.support.files import validate
from biped_env.support.text import printable
from planners.learning.history import start_of
from planners.learning.network import Network
from planners.learning.recipe import Recipe
from planners.learning.runs import best_of, folder_of_run, runs_in
from planners.naming import is_our_generator
from planners.registry import network_named

from .arguments import add_env_arguments, env_options, whole_number
from .terminal import progress_bars

_OF_THE_LEARNER = (
    "layers",
    "epochs",
    "learning_rate",
    "discount",
    "attention",
    "demonstrations",
    "truth",
    "leniency",
    "near_miss",
)
_OF_THE_NETWORK = ("library", "dwell", "allow_uncertified", "actions", "observation", "rays", "lidar")  # with --from


def add_arguments(parser: ArgumentParser) -> None:
    add_env_arguments(parser, task="Open", backend="poly", world="a world file, or a folder of them")
    add = parser.add_argument
    add("--seed", type=whole_number, nargs="+", default=[0], help="several give a run each, in seed-N (default: 0)")
    usual_steps = ", ".join(f"{task.training_steps:,} for {task.name}" for task in TASKS.values())
    add("--steps", type=whole_number, help=f"strides to learn from (default: {usual_steps})")
    add("--from", dest="start", metavar="POLICY", help="a trained network to start from, with its task and observation")
    add("--num-worlds", type=whole_number, help="the size of the pool of training worlds")
    add("--validation-worlds", type=whole_number, default=300, help="to choose the best network (default: 300)")
    add("--layers", type=whole_number, nargs="+", metavar="WIDTH", help=_usual("layers"))
    add("--epochs", type=whole_number, help=f"passes over each rollout ({_usual('epochs')})")
    add("--learning-rate", type=float, help=f"at first; it falls to zero along a line ({_usual('learning_rate')})")
    add("--discount", type=float, help=f"of rewards, for each stride ({_usual('discount')})")
    meaning = "attend to each row of the part people, or else to what moves in the part lidar"
    add("--attention", action=BooleanOptionalAction, help=f"{meaning} ({_usual('attention')})")
    add("--truth", action=BooleanOptionalAction, help=f"let the critic see the truth ({_usual('truth')})")
    add(
        "--demonstrations",
        type=whole_number,
        metavar="N",
        help=f"of mppi, to imitate first ({_usual('demonstrations')})",
    )
    add(
        "--leniency",
        type=float,
        metavar="SHARE",
        help=f"of the steps, in which penalties rise from 0 ({_usual('leniency')})",
    )
    add("--near-miss", type=float, metavar="PRICE", help=f"of a stride with no clearance ({_usual('near_miss')})")
    add("--threads", type=whole_number, default=1, help="for torch (default: 1)")
    add("--resume", action="store_true", help="continue the run in --out with its own flags, perhaps with more --steps")
    add("--out", type=Path, help="default: runs/train-TASK")


def _usual(setting: str) -> str:
    def shown(value: Any) -> str:
        return (
            " ".join(map(str, value))
            if isinstance(value, tuple)
            else {"True": "yes", "False": "no"}.get(str(value), str(value))
        )

    own = [f"; {shown(task.training[setting])} for {task.name}" for task in TASKS.values() if setting in task.training]
    return f"default: {shown(Recipe.model_fields[setting].default)}{''.join(own)}"


def run(args: Namespace) -> None:
    import_extra("sb3_contrib", "train")
    from biped_env.rendering.figures import save_figure
    from planners.learning.curve import plot_curves
    from planners.learning.folder import require_room, stored_recipe
    from planners.learning.training import train

    start = None if args.start is None else network_named(args.start, args.task, args.library)
    if start and "task" not in _typed(args):
        args.task = start.provenance.task
    out = args.out or Path(f"runs/train-{args.task}")
    folders, curves = _folders(args, out), []
    recipes = {}
    for seed, folder in folders.items():  # all are checked before the first begins
        require_room(folder, args.resume)
        begun = [each for each in (folder, *runs_in(out).values()) if args.resume and (each / "settings.json").exists()]
        asked = _recipe(args, seed, start)
        recipes[folder] = (
            _resumed(stored_recipe(begun[0]), asked, _typed(args) | ({"seed"} if folder != out else set()))
            if begun
            else asked
        )
    for folder, recipe in recipes.items():
        with progress_bars() as progress:
            curves.append(curve := train(recipe, folder, args.resume, args.threads or 1, progress, start))
        save_figure(plot_curves({folder.name: [curve]}, recipe.task), folder / "curve.png")
        best = best_of(curve)
        rates = ", ".join(f"{best[name]:.1%} {name}" for name in ("success", "courteous") if best.get(name) is not None)
        print(f"Best on validation worlds: {rates}, at {best['steps']:,} steps")
        print(f"Saved {folder / 'policy.npz'}, with checkpoint.zip and curve.png beside it")
    if out not in recipes:
        save_figure(plot_curves({out.name: curves}, recipe.task), out / "curve.png")
        print(f"Saved {out / 'curve.png'}; `biped evaluate --policy {out}` scores these runs as one method")


def _typed(args: Namespace) -> set[str]:
    return {
        word.partition("=")[0][2:].removeprefix("no-").replace("-", "_") for word in args.words if word.startswith("--")
    }


def _folders(args: Namespace, out: Path) -> dict[int, Path]:
    """Return the folder of each seed's run. One seed alone needs no folder of its own, unless it joins others."""
    if len(set(args.seed)) < len(args.seed):
        raise InputError("--seed names a seed twice")
    if len(args.seed) == 1 and not runs_in(out):
        return {args.seed[0]: out}
    if (out / "settings.json").exists():
        raise InputError(f"{out} holds a single run, so several seeds need another --out")
    if args.resume and "seed" not in _typed(args):
        return runs_in(out)
    return {seed: folder_of_run(out, seed) for seed in args.seed}


def _recipe(args: Namespace, seed: int, start: Network | None) -> Recipe:
    """Return the flags that were given, over the settings of any network to start from, over the task's own."""
    task = TASKS[args.task]
    settings = dict(task.training)
    options = {"library": task.library, **settings.pop("options", {})}
    if start:
        trained = start.provenance
        earlier = trained.training.get("recipe", {}).get("options", {})
        options = {name: value for name, value in options.items() if name not in _OF_THE_NETWORK}
        options |= {"library": TASKS[trained.task].library, "observation": list(trained.observation)}
        options |= {"rays": trained.rays} if trained.rays else {}
        options |= {name: earlier[name] for name in _OF_THE_NETWORK if name in earlier}
        settings |= {"layers": [len(biases) for _, biases in start.layers[:-1]], "attention": bool(trained.attention)}
        settings |= {"demonstrations": 0, "leniency": 0.0, "start": start_of(start)}
    options |= env_options(args)
    if args.world is None or args.num_worlds is not None:
        options["num_worlds"] = task.training_worlds if args.num_worlds is None else args.num_worlds
    if "noise" in BACKENDS[args.backend].options and GaitLibrary.load(options["library"]).stride_errors:
        options.setdefault("noise", 1.0)  # so that the policy carries over to the physics engine
    settings |= {name: value for name in _OF_THE_LEARNER if (value := getattr(args, name)) is not None}
    if (
        options.get("actions") == "velocity"
    ):  # a bonus for entropy would widen the spread until all commands were at the limits
        settings["entropy"] = 0.0
    settings |= {"task": task.name, "seed": seed, "validation_worlds": args.validation_worlds}
    return validate(
        Recipe, {**settings, "options": options, "steps": task.training_steps if args.steps is None else args.steps}
    )


def _resumed(stored: Recipe, asked: Recipe, typed: set[str]) -> Recipe:
    """Return the run's own settings, with the flags that were typed over them. `train` refuses any that differs."""
    for name in ("generator", "people_model"):  # a file must not choose what code runs, so the user has to
        if name in stored.options.keys() - typed and not (
            name == "generator" and is_our_generator(stored.options[name])
        ):
            flag = f"--{name.replace('_', '-')} {printable(str(stored.options[name]))}"
            raise InputError(f"the run in this folder calls code of its own; if you trust that, add {flag}")
    options = stored.options | {name: value for name, value in asked.options.items() if name in typed}
    settings = {
        name: value
        for name, value in asked.model_dump().items()
        if name in typed or (name == "start" and "from" in typed)
    }
    return validate(Recipe, {**stored.model_dump(), **settings, "options": options})
