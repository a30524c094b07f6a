"""`biped train` trains a policy network."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from biped_env.backends.registry import BACKENDS
from biped_env.episode.tasks import TASKS
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, import_extra
from biped_env.support.files import validate
from biped_env.support.text import printable
from planners.learning.recipe import Recipe
from planners.naming import is_our_generator

from .arguments import add_env_arguments, env_options, settle_library, whole_number
from .terminal import progress_bars

_OF_THE_RUN = ("task", "seed", "validation_worlds")
_OF_THE_LEARNER = ("layers", "epochs", "learning_rate", "discount", "attention", "demonstrations")


def add_arguments(parser: ArgumentParser) -> None:
    add_env_arguments(parser, task="Open", backend="poly", world="a world file, or a folder of them")
    add = parser.add_argument
    add("--seed", type=whole_number, default=0, help="default: 0")
    usual_steps = ", ".join(f"{task.training_steps:,} for {task.name}" for task in TASKS.values())
    add("--steps", type=whole_number, help=f"strides to learn from (default: {usual_steps})")
    add("--num-worlds", type=whole_number, help="the size of the pool of training worlds")
    add("--validation-worlds", type=whole_number, default=300, help="to choose the best network (default: 300)")
    add("--layers", type=whole_number, nargs="+", default=[128, 128], metavar="WIDTH", help="default: 128 128")
    add("--epochs", type=whole_number, default=3, help="passes over each rollout (default: 3)")
    add("--learning-rate", type=float, default=1e-3, help="at first; it falls to zero along a line (default: 0.001)")
    add("--discount", type=float, default=0.99, help="of rewards, for each stride (default: 0.99)")
    add("--attention", action="store_true", help="read the observation's part people with attention")
    shown = [f"{count} for {task.name}" for task in TASKS.values() if (count := task.training_demonstrations)]
    meaning = f"episodes of mppi to imitate first (default: {', '.join(shown)}, and otherwise none)"
    add("--demonstrations", type=whole_number, metavar="N", help=meaning)
    add("--threads", type=whole_number, default=1, help="for torch (default: 1)")
    add("--resume", action="store_true", help="continue the run in --out with its own flags, perhaps with more --steps")
    add("--out", type=Path, help="default: runs/train-TASK")


def run(args: Namespace) -> None:
    import_extra("sb3_contrib", "train")
    from biped_env.rendering.figures import save_figure
    from planners.learning.curve import plot_curve
    from planners.learning.folder import stored_recipe
    from planners.learning.training import best_of, train

    out = args.out or Path(f"runs/train-{args.task}")
    is_resumed = args.resume and (out / "settings.json").exists()
    recipe = _resumed(stored_recipe(out), args) if is_resumed else _recipe(args)
    with progress_bars() as progress:
        curve = train(recipe, out, args.resume, args.threads or 1, progress)
    save_figure(plot_curve(curve, recipe.task), out / "curve.png")
    best = best_of(curve)
    rates = ", ".join(f"{best[name]:.1%} {name}" for name in ("success", "courteous") if best.get(name) is not None)
    print(f"Best on validation worlds: {rates}, at {best['steps']:,} steps")
    print(f"Saved {out / 'policy.npz'}, with checkpoint.zip and curve.png beside it")


def _recipe(args: Namespace) -> Recipe:
    settle_library(args)
    options = env_options(args)
    if args.world is None or args.num_worlds is not None:
        options["num_worlds"] = TASKS[args.task].training_worlds if args.num_worlds is None else args.num_worlds
    if "noise" in BACKENDS[args.backend].options and GaitLibrary.load(args.library).stride_errors:
        options.setdefault("noise", 1.0)  # so that the policy carries over to the physics engine
    settings = {name: getattr(args, name) for name in _OF_THE_RUN + _OF_THE_LEARNER}
    if args.actions == "velocity":  # a bonus for entropy would widen the spread until all commands were at the limits
        settings["entropy"] = 0.0
    if args.demonstrations is None:
        settings["demonstrations"] = TASKS[args.task].training_demonstrations
    steps = TASKS[args.task].training_steps if args.steps is None else args.steps
    return validate(Recipe, {**settings, "options": options, "steps": steps})


def _resumed(stored: Recipe, args: Namespace) -> Recipe:
    """Return the run's own settings, with the flags that were typed over them. `train` refuses any that differs."""
    typed = {word.partition("=")[0][2:].replace("-", "_") for word in args.words if word.startswith("--")}
    for name in ("generator", "people_model"):  # a file must not choose what code runs, so the user has to
        if name in stored.options.keys() - typed and not (
            name == "generator" and is_our_generator(stored.options[name])
        ):
            flag = f"--{name.replace('_', '-')} {printable(str(stored.options[name]))}"
            raise InputError(f"the run in this folder calls code of its own; if you trust that, add {flag}")
    asked = _recipe(args).model_dump()
    options = stored.options | {name: value for name, value in asked.pop("options").items() if name in typed}
    settings = {name: value for name, value in asked.items() if name in typed}
    return validate(Recipe, {**stored.model_dump(), **settings, "options": options})
