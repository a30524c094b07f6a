"""What stays the same from one episode to the next."""

from typing import NamedTuple

import numpy as np

from biped_env.backends.noise import NO_NOISE, Noise, calibrated_noise
from biped_env.control.stride import DURATION, END_X, GaitState, padded
from biped_env.episode.mask import Mask, mask_for
from biped_env.episode.observation import NOTHING, Layout, layout_of
from biped_env.episode.options import Options
from biped_env.episode.outcome import StrideLimit, stride_limit
from biped_env.episode.reward import RewardFactors, reward_factors
from biped_env.episode.sensing.visibility import SensorSettings
from biped_env.episode.state import RobotState
from biped_env.gaits.dwell import covers
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.polynomials import PolyModel
from biped_env.support.compiled import Array, inline_kernel
from biped_env.support.records import Record


class Ellipse(Record):
    """The gait states z with (z − z*)ᵀ S (z − z*) ≤ level. The paper's Ω is the union of one for each primitive."""

    yaw_rate: float  # z*
    phase_rate: float
    s_yaw: float  # S
    s_mixed: float
    s_phase: float
    level: float


class FirstGait(NamedTuple):
    """Every episode starts in this gait, at its fixed point."""

    primitive: int
    gait_state: GaitState


class Rules(NamedTuple):
    primitives: int
    first: FirstGait
    speed: float  # m/s, of the straight gait
    can_stop: bool
    mask: Mask
    polynomials: PolyModel
    is_model: bool  # a reduced model takes the strides, and not PyBullet
    noise: Noise
    omega: Array  # of `Ellipse`
    solid: bool  # contacts are the collisions, and not the swept disc
    limit: StrideLimit
    reward: RewardFactors
    layout: Layout
    senses: SensorSettings


def make_rules(library: GaitLibrary, options: Options) -> Rules:
    mask = mask_for(library, options.dwell, options.allow_uncertified)
    stride = library.steady_strides[library.straight]
    length = float(stride[END_X])
    return Rules(
        primitives=len(library),
        first=FirstGait(library.first, padded(library.fixed_points[library.first])),
        speed=length / float(stride[DURATION]),
        can_stop=library.can_stop,
        mask=mask,
        polynomials=library.polynomials,
        is_model=options.backend != "pybullet",
        noise=calibrated_noise(library, options.noise),
        omega=_omega(library, mask.dwell.chatter if covers(library.certificate, mask.dwell) else 1),
        solid=bool(options.solid),
        limit=stride_limit(options.task, length, float(stride[DURATION]), options.max_episode_steps),
        reward=reward_factors(options.reward),
        layout=layout_of(options.observation_slices(library)),
        senses=SensorSettings(walls_hide=options.task == "Hallway", noise=float(options.sensor_noise)),
    )


def for_prediction(rules: Rules) -> Rules:
    """The same rules on the polynomials, with no noise and nothing observed."""
    return rules._replace(is_model=True, noise=NO_NOISE, solid=False, layout=NOTHING)


def _omega(library: GaitLibrary, chatter: int) -> Array:
    if library.certificate is None:
        return Ellipse.zeros(0)
    shapes = np.array(library.certificate.lyapunov)
    ellipses = Ellipse.zeros(len(library))
    ellipses["yaw_rate"], ellipses["phase_rate"] = library.fixed_points.T
    ellipses["s_yaw"] = shapes[:, 0, 0]
    ellipses["s_mixed"] = shapes[:, 0, 1]
    ellipses["s_phase"] = shapes[:, 1, 1]
    ellipses["level"] = library.certificate.trapping_level(chatter)
    return ellipses


@inline_kernel
def is_outside(omega: Array, robot: RobotState) -> bool:
    for index in range(len(omega)):
        ellipse = omega[index]
        a = robot.gait_state[0] - ellipse.yaw_rate
        b = robot.gait_state[1] - ellipse.phase_rate
        if ellipse.s_yaw * a * a + 2 * ellipse.s_mixed * a * b + ellipse.s_phase * b * b <= ellipse.level:
            return False
    return True
