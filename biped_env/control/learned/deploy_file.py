"""Unitree's `deploy.yaml`, as unitree_rl_lab and unitree_rl_mjlab write it.

`stiffness` and `damping` are in the robot's order of motors. All else is in the policy's order of joints, and
`joint_ids_map` gives the motor of each of those.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, Schema, naming_file, read_document, validate

_GROUP_SWITCHES = ("scale_first", "use_gym_history")


def _as_joint_ids(value: Any) -> Any:
    """Read a choice of joints. Python's slice of them all, as a tag or as its text, is the same as none."""
    if isinstance(value, slice):
        return None if value.stop is None else list(range(value.stop))[value]
    return None if value == [] or (isinstance(value, str) and value.startswith("slice(None")) else value


JointIds = Annotated[list[Annotated[int, Field(ge=0)]] | None, BeforeValidator(_as_joint_ids)]
Interval = tuple[float, float]


class _Section(Schema):
    model_config = ConfigDict(extra="ignore")  # exports carry much that a robot does not use


class _Joints(_Section):
    joint_ids: JointIds = None


class _Parameters(_Section):
    period: float | None = Field(default=None, gt=0)  # s, of the gait's clock
    asset_cfg: _Joints = Field(default_factory=_Joints)


class ObservationTerm(_Section):
    """One part of the observation. It is clipped and then scaled, unless its group says `scale_first`."""

    params: _Parameters | None = None
    clip: Interval | None = None
    scale: list[float] | float | None = None
    history_length: int | None = Field(default=1, ge=0, le=1000)


class ObservationGroup(_Section):
    """The terms that are joined into one input of the network."""

    terms: dict[str, ObservationTerm] = Field(min_length=1)
    scale_first: bool = False
    use_gym_history: bool = False  # whether the history goes moment by moment, and not term by term


class ActionTerm(_Joints):
    """Some of the network's outputs, which become targets: offset + scale · output, clipped."""

    scale: list[float] | float = 1.0
    offset: list[float] | float | None = None
    clip: list[Interval] | Interval | None = None


class _Ranges(_Section):
    lin_vel_x: Interval
    lin_vel_y: Interval
    ang_vel_z: Interval


class _Command(_Section):
    ranges: _Ranges


class _Commands(_Section):
    base_velocity: _Command


def _as_groups(observations: Any) -> Any:
    """Give every file named groups. Most have the terms of a single input at the top, and that input is "obs"."""
    if not isinstance(observations, dict):
        return observations
    sections = [section for section in observations.values() if isinstance(section, dict)]
    is_single = any(section.keys() & ObservationTerm.model_fields.keys() for section in sections)
    return {
        name: {
            "terms": {key: term or {} for key, term in group.items() if key not in _GROUP_SWITCHES},
            **{key: group[key] for key in _GROUP_SWITCHES if key in group},
        }
        for name, group in ({"obs": observations} if is_single else observations).items()
        if isinstance(group, dict)
    }


class DeployFile(_Section):
    """All that a `deploy.yaml` says of a policy for a velocity task."""

    joint_ids_map: list[Annotated[int, Field(ge=0)]] = Field(min_length=1)
    step_dt: float = Field(gt=0, le=1)
    stiffness: list[float]
    damping: list[float]
    default_joint_pos: list[float]
    commands: _Commands
    actions: dict[str, ActionTerm] = Field(min_length=1)
    observations: Annotated[dict[str, ObservationGroup], BeforeValidator(_as_groups), Field(min_length=1)]


def read_deploy_file(path: PathLike) -> DeployFile:
    """Read and check a `deploy.yaml`. Its Python tags are read as data, so nothing in it is run."""
    with naming_file(path):
        document = read_document(path, with_python_tags=True)
        if len(DeployFile.model_fields.keys() & document.keys()) <= len(DeployFile.model_fields) / 2:
            raise InputError(
                "this is not the deploy.yaml of unitree_rl_lab or unitree_rl_mjlab, which alone --config reads by "
                "itself; for any other policy, write a short class and name it with --controller"
            )
        file = validate(DeployFile, document)
        joints = len(file.joint_ids_map)
        if len(set(file.joint_ids_map)) < joints:
            raise InputError("joint_ids_map: a motor is given twice")
        require_size("default_joint_pos", file.default_joint_pos, joints, "joint_ids_map has")
        require_size("damping", file.damping, len(file.stiffness), "stiffness has")
        if len(file.stiffness) <= max(file.joint_ids_map):
            require_size("stiffness", file.stiffness, joints, "joint_ids_map has")
        return file


def require_size(name: str, numbers: Any, size: int, source: str) -> None:
    """Refuse a list that has not `size` entries. `source` says what has that many. A single number suits any size."""
    if isinstance(numbers, list) and len(numbers) != size:
        raise InputError(f"{name} has {len(numbers)} numbers, but {source} {size}")
