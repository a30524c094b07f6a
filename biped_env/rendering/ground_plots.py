"""The picture of what a `fitted` library's robot can cross."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from biped_env.gaits.fitted.crossings import SPEEDS
from biped_env.gaits.fitted.ground_records import FELL, PAST, STUCK, SURE, Ability, GroundReport, shown_size
from biped_env.support.compiled import Array

_ENDS = {PAST: ("got past", "o", "#2f9e44"), STUCK: ("stuck", "s", "#f59f00"), FELL: ("fell", "x", "#e03131")}


def plot_abilities(figure: SubFigure, report: GroundReport, top_speed: float) -> None:
    """Draw each try that walked straight at a feature, and the sizes at which the fitted chance passes two marks."""
    panels = figure.subplots(2, len(report.abilities) // 2, sharey=True)
    for axes, ability in zip(panels.T.ravel(), report.abilities):
        _plot_ability(axes, ability, top_speed * np.array(SPEEDS))
    for axes in panels[:, 0]:
        axes.set_ylabel("forward command (m/s)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(f"Walking straight at ground: these are some of {report.tries} tries in MuJoCo")


def _plot_ability(axes: Axes, ability: Ability, speeds: Array) -> None:
    sizes, commands, ends = np.reshape(ability.tries, (-1, 3)).T
    for end, (label, marker, colour) in _ENDS.items():
        shown = shown_size(ability.kind, sizes[ends == end])
        axes.plot(shown, commands[ends == end], marker, color=colour, markersize=4, label=label)
    sizes, *chances = np.transpose(ability.chances)
    for mark, style in ((SURE, "-"), (0.5, "--")):
        limits = [sizes[min(int(np.argmin(np.r_[each < mark, False])), len(sizes) - 1)] for each in chances]
        axes.plot(
            shown_size(ability.kind, np.array(limits)),
            speeds,
            style,
            color="black",
            label=f"a fitted chance of {mark:.0%}",
        )
    label = "slope (°)" if ability.kind == "ramp" else "rise (cm)"
    axes.set(title=f"{ability.kind}, {'up' if ability.is_up else 'down'}", xlabel=label, xscale="log")
    axes.set_xticks([2, 5, 10, 20] if ability.kind == "ramp" else [1, 2, 5, 10, 20])
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
