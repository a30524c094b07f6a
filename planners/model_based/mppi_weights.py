"""All the weights of `mppi`'s costs, in one record."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real

from biped_env import InputError


@dataclass(frozen=True)
class MppiWeights:
    """What `mppi` pays for each thing, in metres of route. The defaults were tuned on validation worlds.

    Args:
        crash: For a collision or a fall now.
        falling: For being sure to fall on ground, at any time. The route puts the same price on that.
        near_miss: For a gap of nothing now, which the model's error may turn into a collision.
        grazing: For a second with no gap at all. It fades to nothing at the margin.
        depth: For a second, and each metre by which the robot's disc is inside a wall or someone.
        pressing: For a first command that leads further in, when the disc is inside something already.
        risk: On exact senses, for a second in which the robot is where someone is expected.
        person: On noisy senses, for being sure to touch someone now.
        wall: With a noisy pose, likewise for a wall. It keeps the robot from dodging into that instead.
        centring: With a noisy pose, for a second at a wall. It fades to nothing at 0.4 m.
        rudeness: For each unit of reward that a task takes away for discourtesy.
        intrusion: In such a task, for a second of moving towards someone who may turn out to be within 0.2 m.
        facing: For each radian beyond the first by which the robot faces away from its route.
        homing: For each metre from the goal's centre after arriving, since the robot may only seem to be there.
        change: For a change of command by 1 m/s or 1 rad/s, squared.
        backing: For each metre that is commanded backwards.
        sidling: For each metre that is commanded sideways.
        turning: For each radian that is commanded.
        fading: The seconds ahead at which a price counts 1/e, since there is then still time to plan again.
    """

    crash: float = 30.0
    falling: float = 600.0
    near_miss: float = 12.0
    grazing: float = 3.0
    depth: float = 60.0
    pressing: float = 1000.0
    risk: float = 10.0
    person: float = 150.0
    wall: float = 80.0
    centring: float = 5.0
    rudeness: float = 4.0
    intrusion: float = 8.0
    facing: float = 2.0
    homing: float = 0.3
    change: float = 0.3
    backing: float = 0.3
    sidling: float = 0.1
    turning: float = 0.05
    fading: float = 3.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 0.01 if name == "fading" else 0
            if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= 1e9:
                raise InputError(f"the weight {name} must be a number from {least:g} to 1e9, not {value!r}")


def weights_of(given: MppiWeights | Mapping[str, float] | None) -> MppiWeights:
    """Return the record for `mppi`'s option `weights`. In a dict, a weight that is left out keeps its default."""
    if isinstance(given, MppiWeights):
        return given
    names = [each.name for each in fields(MppiWeights)]
    if not isinstance(given, Mapping | None) or set(given or ()) - set(names):
        raise InputError(f"weights must be a dict with some of the keys {', '.join(names)}; not {given!r}")
    return MppiWeights(**given or {})
