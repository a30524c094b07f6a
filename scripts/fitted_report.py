"""The report on a `fitted` library, in words and tables."""

import math
from itertools import zip_longest

import numpy as np
from scipy.stats import beta

from biped_env.gaits.fitted.ground_records import PAST, SURE, UNTRIED, Ability, Bin, GroundFit, shown_size
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.fitted.records import AXES, Falls, Response

from .terminal import print_table


def print_report(library: FittedLibrary) -> None:
    report, files, robot = library.report, library.source_files, library.robot
    if files:
        print(f"Robot: {robot.mass:.4g} kg and {len(robot.joints)} joints, in a disc of radius {library.radius:g} m")
        print(f"Controller: {' '.join([files.source.controller, *files.source.file_options.values()])}")
    else:
        print(f"Robot: a disc of radius {library.radius:g} m, with {library.settings.minutes:g} usable minutes of log")
        print(f"Never tried, and so left out of the actions: {', '.join(report.never_tried) or 'nothing in the range'}")
    print(f"Actions: {len(library)} primitives or any velocity, each held for {library.gaits.period:g} s")

    heading = ["axis", "commands from", "to", "deliver from", "to", "dead band", "lag (s)", "drift at zero"]
    drifts = [f"{part:z.3f}" for part in report.drift or ()]
    print_table(
        heading, [[*row, drift] for row, drift in zip_longest(map(_row, AXES, report.responses), drifts, fillvalue="-")]
    )
    if report.stopping_distance is None:
        print("Stopping: it fell when it walked at its top speed and was then told to stand")
    else:
        print(f"Stopping: {report.stopping_distance:.2f} m from its top speed")
    if len(report.falls) > 1:
        first = _falls(report.falls[0], library.gaits.period)
        print(f"Falls follow from commands, so the range was cut. At first: {first}")
    print(f"Falls: {_falls(report.falls[-1], library.gaits.period) if report.falls else 'a log does not show them'}")

    errors = report.held_out
    rows = {"the fitted model": errors.model_errors, "the commands, at their word": errors.command_errors}
    print_table(
        ["mean error of position (m)", *(f"after {time:g} s" for time in errors.times)],
        [[name, *(f"{error:.3f}" for error in row)] for name, row in rows.items()],
    )
    print(
        f"That is on {errors.strides} held-out strides, with no feedback. In one stride the model is off by "
        f"{1e3 * errors.position_rms:.0f} mm and {math.degrees(errors.turn_rms):.1f}° rms."
    )
    if not files:
        print(
            "Those errors include the log's own. The first table, but for the drift, and the stopping are the model's."
        )
        return
    if library.ground:
        _print_ground(library.ground)
    if differences := str(files.differences()):
        print(f"Files: {differences} since the fit, so it runs only on poly")
    print("All of this was measured in MuJoCo, and none of it on a real robot.")


def _print_ground(ground: GroundFit) -> None:
    report, most = ground.report, ground.model.most
    print(f"Ground: {report.tries} tries at kerbs, stairs and ramps; {report.falls} falls in {report.strides} strides")
    heading = [
        "straight at",
        f"crosses {1 - SURE:.0%} of the time",
        "at (m/s)",
        "tries from half that",
        "failed",
        "at most",
    ]
    print_table(heading, [_ability(each) for each in report.abilities])
    print("The second column is fitted. The last bounds the rate of failure in those tries, with 95% confidence.")
    steps, slopes = (
        shown_size("kerb", np.array([most.up, most.down])),
        shown_size("ramp", np.array([most.ascent, most.descent])),
    )
    print(
        "More than any try got past is a fall: {:.1f} cm up, {:.1f} cm down, {:.1f}° up and {:.1f}° down".format(
            *steps, *slopes
        )
    )
    print_table(
        ["fitted chance of a fall", "held-out strides", "falls expected", "falls"],
        [[_range_of(each), each.strides, f"{each.expected:.1f}", each.falls] for each in report.held_out],
    )


def _range_of(chances: Bin) -> str:
    return "certain, since untried" if chances.least == UNTRIED else f"from {chances.least:.0%}"


def _ability(ability: Ability) -> list[object]:
    name = f"{ability.kind}, {'up' if ability.is_up else 'down'}"
    if not ability.size:
        return [name, "nothing that was tried", *["-"] * 4]
    ends = [
        end
        for size, speed, end in ability.tries
        if 0.5 <= size / ability.size <= 1 and abs(speed / ability.speed - 1) < 0.35
    ]
    failed, unit = sum(end != PAST for end in ends), "°" if ability.kind == "ramp" else " cm"
    bound = beta.ppf(0.95, failed + 1, len(ends) - failed) if failed < len(ends) else 1.0
    return [
        name,
        f"{shown_size(ability.kind, ability.size):.1f}{unit}",
        f"{ability.speed:g}",
        len(ends),
        failed,
        f"{bound:.0%}",
    ]


def _row(axis: str, response: Response) -> list[str]:
    if not any(response.commands):
        return [axis, "never tried", *["-"] * 5]
    ends = (response.commands[0], response.commands[-1], response.delivered[0], response.delivered[-1])
    low, high = response.dead_band
    dead_band = f"{low:z.2f} to {high:z.2f}" if low or high else "none found"
    return [axis, *(f"{end:z.2f}" for end in ends), dead_band, "-" if response.lag is None else f"{response.lag:z.2f}"]


def _falls(falls: Falls, period: float) -> str:
    ranges = ", ".join(f"{low:g} to {high:g}" for low, high in zip(*falls.range))
    rate = f", or one in {falls.strides / falls.falls:.0f}," if falls.falls else ""
    minutes = falls.strides * period / 60
    return f"{falls.falls} in {falls.strides} strides{rate} of random commands ({minutes:.0f} minutes) within {ranges}"
