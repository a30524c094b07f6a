"""`biped evaluate`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners import evaluate

from .arguments import POLICY_HELP, add_env_arguments, add_worker_arguments, env_options, whole_number
from .terminal import print_table, progress_bars

_FAILURES_SHOWN = 5  # for each policy
_MEANS = {
    "strides": ".1f",
    "path_ratio": ".3f",
    "least_clearance": ".2f",
    "switches": ".1f",
    "masked": "d",
    "decision_ms": ".3f",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_env_arguments(parser, task="Clutter", backend="poly", world="a world file or a folder of them")
    add = parser.add_argument
    add("--policy", action="append", help=f"{POLICY_HELP}; repeat it to compare (default: mpc)")
    add("--episodes", type=whole_number, help="default: 100, or one for each world of --world")
    add("--seed", type=whole_number, default=TEST_SEEDS.start, help="the first (default: %(default)s, a test seed)")
    add(
        "--timeout", type=float, default=60.0, help="seconds for one decision, before it counts as a hang (default: 60)"
    )
    add("--out", type=Path, default=Path("runs/evaluation"), help="a run resumes in its folder (default: %(default)s)")
    add_worker_arguments(parser)


def run(args: Namespace) -> None:
    shared = {name: getattr(args, name) for name in ("out", "seed", "workers", "scheduler", "timeout")}
    with progress_bars() as progress:
        summary = evaluate(
            args.policy or "mpc", args.task, args.episodes, progress=progress, **shared, **env_options(args)
        )
    print_table(
        [
            "policy",
            "success % (95%)",
            "collide",
            "fall",
            "timeout",
            "error",
            "hang",
            "strides",
            "path",
            "clear m",
            "switches",
            "masked",
            "ms",
        ],
        [
            [label, _estimate(result, "success", 100), *list(result["outcomes"].values())[1:]]
            + ["-" if result[name] is None else format(result[name], spec) for name, spec in _MEANS.items()]
            for label, result in summary["policies"].items()
        ],
    )
    if summary["differences"]:
        print_table(
            ["paired difference", "success points (95%)", "p", "strides (95%)"],
            [
                [
                    f"{each['second']} - {each['first']}",
                    _estimate(each, "success", 100),
                    f"{each['p_value']:.2g}",
                    _estimate(each, "strides", 1),
                ]
                for each in summary["differences"]
            ],
        )
    for label in summary["policies"]:
        failures = [failure for failure in summary["failures"] if failure["policy"] == label]
        for failure in failures[:_FAILURES_SHOWN]:
            print(f"{failure['replay']}  # {failure['outcome']} {failure['error']}".rstrip())
        if len(failures) > _FAILURES_SHOWN:
            print(f"# and {len(failures) - _FAILURES_SHOWN} more failures of {label}, in episodes.csv")
    print(f"Saved episodes.csv, summary.json and summary.png in {args.out}")


def _estimate(result: dict[str, Any], name: str, scale: float) -> str:
    if result[f"{name}_interval"] is None:
        return "-"
    low, high = result[f"{name}_interval"]
    return f"{scale * result[name]:.1f} ({scale * low:.1f} to {scale * high:.1f})"
