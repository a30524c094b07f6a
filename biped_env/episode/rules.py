"""What stays the same from one episode to the next."""

from typing import NamedTuple

import numpy as np

from biped_env.backends.noise import NO_NOISE, Noise, calibrated_noise
from biped_env.backends.registry import BACKENDS
from biped_env.control.stride import DURATION, END_X, GaitState, padded
from biped_env.episode.mask import Mask, mask_for
from biped_env.episode.observation import Layout, layout_of
from biped_env.episode.options import Options
from biped_env.episode.outcome import StrideLimit
from biped_env.episode.people import People, Replay
from biped_env.episode.reward import RewardTerms, reward_factors
from biped_env.episode.sensing.viewpoint import SensorSettings
from biped_env.episode.steering import Steering, steering_for
from biped_env.gaits.dwell import covers
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FittedMap
from biped_env.support.compiled import Array, inline_kernel
from biped_env.support.errors import InputError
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
    """The primitive in which every episode starts, and its fixed point."""

    primitive: int
    gait_state: GaitState


class Rules(NamedTuple):
    """All that kernels need to know of the library, the task and the options."""

    primitives: int
    first: FirstGait
    speed: float  # m/s, of the straight gait
    can_stop: bool
    mask: Mask
    steering: Steering
    model: FittedMap
    mask_decides_falls: bool  # as it must for a model, which cannot feel the physical limits
    draws_falls: bool  # at the fitted chance on ground, which a prediction only reports
    noise: Noise
    omega: Array  # of `Ellipse`
    solid: bool  # contacts are the collisions, and not the swept disc
    limit: StrideLimit
    reward: RewardTerms
    layout: Layout
    senses: SensorSettings
    people: People


def make_rules(library: GaitLibrary, options: Options) -> Rules:
    task = options.task_record
    mask = mask_for(library, options.dwell, options.allow_uncertified, options.risk)
    if options.takes_velocities and library.takes_any_velocity and mask.dwell.average > 1:
        raise InputError(f"dwell is for primitives, and {library.name} runs each velocity as it is given")
    stride = library.steady_strides[library.primitives.straight]
    length = float(stride[END_X])
    return Rules(
        primitives=len(library),
        first=FirstGait(library.primitives.first, padded(library.primitives.fixed_points[library.primitives.first])),
        speed=length / float(stride[DURATION]),
        can_stop=library.primitives.can_stop,
        mask=mask,
        steering=steering_for(library, options.actions, mask),
        model=library.fast_model.fitted,
        mask_decides_falls=not BACKENDS[options.backend].feels_limits,
        draws_falls=not BACKENDS[options.backend].feels_limits,
        noise=calibrated_noise(library, options.noise),
        omega=_omega(library, mask.dwell.chatter if covers(library.certificate, mask.dwell) else 1),
        solid=bool(options.solid),
        limit=StrideLimit(
            stride_length=length,
            spare=task.time_limit.spare_strides + task.time_limit.spare_seconds / float(stride[DURATION]),
            detour_factor=task.time_limit.detour_factor,
            most=int(options.max_episode_steps or 2**62),
        ),
        reward=reward_factors(options.reward, task.reward),
        layout=layout_of(options.observation_slices(library)),
        senses=_senses(library, options),
        people=task.people(options.world_generator),
    )


def _senses(library: GaitLibrary, options: Options) -> SensorSettings:
    errors, task = options.errors, options.task_record
    if errors.delay > (shortest := library.steady_strides[:, DURATION].min()) + 1e-9:
        raise InputError(f"perception's delay must be at most a stride, which is {shortest:.3g} s for {library.name}")
    return SensorSettings(
        walls_hide=task.walls_hide,
        errors=errors,
        is_exact=errors.is_at_most_blur,
        has_map=task.has_map,
        sees_moves=library.takes_any_velocity,
    )


def for_prediction(rules: Rules) -> Rules:
    """Return the rules for looking ahead: the fast model, no noise, and people on given paths."""
    return rules._replace(mask_decides_falls=True, draws_falls=False, noise=NO_NOISE, solid=False, people=Replay())


def _omega(library: GaitLibrary, chatter: int) -> Array:
    if library.certificate is None:
        return Ellipse.zeros(0)
    shapes = np.array(library.certificate.lyapunov)
    ellipses = Ellipse.zeros(len(library))
    ellipses["yaw_rate"], ellipses["phase_rate"] = library.primitives.fixed_points.T
    ellipses["s_yaw"] = shapes[:, 0, 0]
    ellipses["s_mixed"] = shapes[:, 0, 1]
    ellipses["s_phase"] = shapes[:, 1, 1]
    ellipses["level"] = library.certificate.trapping_level(chatter)
    return ellipses


@inline_kernel
def is_outside(omega: Array, gait_state: Array) -> bool:
    """Tell whether a gait state lies outside all the `Ellipse`s of the certificate's set Ω."""
    for index in range(len(omega)):
        ellipse = omega[index]
        a = gait_state[0] - ellipse.yaw_rate
        b = gait_state[1] - ellipse.phase_rate
        if ellipse.s_yaw * a * a + 2 * ellipse.s_mixed * a * b + ellipse.s_phase * b * b <= ellipse.level:
            return False
    return True
