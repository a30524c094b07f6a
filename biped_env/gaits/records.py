"""What the files of all gait libraries share."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator

from biped_env.support.digests import digest_of
from biped_env.support.files import Schema

MAX_PRIMITIVES = 64


def shaped(*shape: int) -> AfterValidator:
    """Require nested lists of this shape; -1 stands for any length."""

    def check(value: Any) -> Any:
        found = np.array(value, dtype=object).shape
        if len(found) != len(shape) or any(wanted not in (-1, size) for wanted, size in zip(shape, found)):
            raise ValueError(f"expected an array of shape {shape}, found {found}")
        return value

    return AfterValidator(check)


Pair = Annotated[list[float], shaped(2)]


class StrideErrors(NamedTuple):
    """The root mean square errors of a fast model in one stride, against its physics."""

    position: float  # m
    turn: float  # rad
    duration: float  # s
    gait_state: list[float]


class SoakResult(Schema):
    """Random admissible strides in PyBullet, each compared with the model from the same gait state."""

    seed: int
    strides: int
    falls: int
    position_rms: float  # m
    position_worst: float
    turn_rms: float  # rad
    turn_worst: float
    gait_state_rms: list[float]
    duration_rms: float  # s
    gait_state_low: list[float]  # the range visited
    gait_state_high: list[float]
    outside_omega: int  # strides that ended outside Ω, or the state mask's set


def checksums_of(digest: str, sections: Mapping[str, Any]) -> dict[str, str]:
    """Return a checksum for each computed section, which ties it to the gaits with this `digest`."""
    return {name: digest_of([digest, section]) for name, section in sections.items()}


def sections_up_to_date(file: Any, digest: str, names: Iterable[str]) -> dict[str, Any]:
    """Return those of a file's sections that no edit has made stale."""
    sections = {name: section for name in names if (section := getattr(file, name))}
    checksums = checksums_of(digest, {name: section.model_dump() for name, section in sections.items()})
    return {name: section for name, section in sections.items() if file.seals.get(name) == checksums[name]}
