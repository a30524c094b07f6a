"""Unitree's export, against a plain reading of its rules. The networks are random linear maps."""

import math

import mujoco
import numpy as np
import onnx
import pytest
import yaml
from onnx import helper, numpy_helper
from scipy.spatial.transform import Rotation

from biped_env import InputError, use_position_servos
from biped_env.control.learned.deploy_file import DeployFile, read_deploy_file
from biped_env.control.learned.unitree import UnitreeController
from biped_env.control.learned.unitree_motors import wiring_of

ORDER, DEFAULTS = [2, 0, 1], [0.1, 0.2, 0.3]
SLICE = "!!python/object/apply:builtins.slice [null, null, null]"
TERMS = {
    "base_ang_vel": {"params": {}, "clip": [-0.5, 0.5], "scale": [0.2] * 3, "history_length": 3},
    "projected_gravity": {"params": {}, "clip": None, "scale": None, "history_length": 3},
    "velocity_commands": {"params": {"command_name": "base_velocity"}, "scale": [2, 2, 0.5], "history_length": 3},
    "gait_phase": {"params": {"period": 0.6}, "scale": [1, 1], "history_length": 3},
    "joint_pos_rel": {"params": {"asset_cfg": {"joint_ids": [0, 2]}}, "scale": [1, 3], "history_length": 3},
    "joint_vel_rel": {"params": {"asset_cfg": {"joint_ids": "SLICE"}}, "scale": [0.05] * 3, "history_length": 3},
    "last_action": {"params": {}, "scale": [1] * 3, "history_length": 3},
}
CONFIG = {
    "joint_ids_map": ORDER,
    "step_dt": 0.02,
    "stiffness": [10, 20, 30],
    "damping": [1, 2, 3],
    "default_joint_pos": DEFAULTS,
    "commands": {"base_velocity": {"ranges": {"lin_vel_x": [-0.5, 1], "lin_vel_y": [0, 0], "ang_vel_z": [-2, 2]}}},
    "actions": {
        "JointPositionAction": {"scale": [0.25] * 3, "offset": DEFAULTS, "clip": [[-0.2, 9]] * 3, "joint_ids": "SLICE"}
    },
    "observations": TERMS,
}
WEIGHTS = np.random.default_rng(1).normal(0, 0.3, (57, 3)).astype(np.float32)


def robot(actuator='<motor joint="{}" ctrlrange="-4 4" gear="2"/>', joints="abc"):
    bodies = "".join(f'<body><joint name="{name}" range="-9 9"/><geom size="0.1"/></body>' for name in joints[::-1])
    actuators = "".join(actuator.format(name) for name in joints)
    body = f'<body><freejoint/><geom size="0.1"/>{bodies}</body>'
    model = mujoco.MjModel.from_xml_string(
        f"<mujoco><worldbody>{body}</worldbody><actuator>{actuators}</actuator></mujoco>"
    )
    return model, mujoco.MjData(model)


def exported(folder, weights=WEIGHTS, recurrent=False, metadata=(), **changes):
    def port(name, size):
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", size])

    inputs, outputs = [port("obs", len(weights))], [port("actions", weights.shape[1])]
    nodes = [helper.make_node("MatMul", ["obs", "weights"], ["new" if recurrent else "actions"])]
    if recurrent:  # it sums all that it has given
        inputs, outputs = [*inputs, port("h_in", 3)], [*outputs, port("h_out", 3)]
        nodes += [helper.make_node("Add", ["new", "h_in"], [name]) for name in ("actions", "h_out")]
    graph = helper.make_graph(nodes, "policy", inputs, outputs, [numpy_helper.from_array(weights, "weights")])
    network = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(network, dict(metadata))
    onnx.save(
        network, folder / "policy.onnx", save_as_external_data=True, location="policy.onnx.data", size_threshold=0
    )
    text = yaml.safe_dump(yaml.safe_load(repr(CONFIG | changes).replace("None", "null")), sort_keys=False)
    (folder / "deploy.yaml").write_text(text.replace("SLICE", SLICE))
    return UnitreeController(folder / "policy.onnx", folder / "deploy.yaml")


@pytest.mark.parametrize("kind", ["plain", "recurrent", "mjlab", "scale_first", "use_gym_history", "groups"])
def test_the_targets_are_those_that_the_rules_give(tmp_path, rng, kind):
    terms = {kind: True, **TERMS} if "_" in kind else {"policy": TERMS} if kind == "groups" else TERMS
    metadata = {"observation_names": "..."} if kind == "mjlab" else {}
    controller = exported(tmp_path, recurrent=kind == "recurrent", metadata=metadata, observations=terms)
    model, data = robot()
    controller.reset(model, data)
    joints = [data.joint("abc"[motor]) for motor in ORDER]
    assert [joint.qpos[0] for joint in joints] == DEFAULTS and model.actuator_gainprm[:, 0].tolist() == [10, 20, 30]
    assert controller.command_range == [(-0.5, 1), (0, 0), (-2, 2)]

    moments, action = [], np.zeros(3)
    for tick in range(1, 7):
        rotation, command = Rotation.random(random_state=tick), rng.normal(size=3) * (tick != 4)
        data.qpos, data.qvel = (
            np.r_[0, 0, 0, np.roll(rotation.as_quat(), 1), rng.normal(size=3)],
            3 * rng.normal(size=9),
        )
        phase, spin = math.tau * tick * 0.02 / 0.6, data.qvel[3:6]
        now = [
            np.clip(0.2 * spin, -0.5, 0.5) if kind == "scale_first" else 0.2 * np.clip(spin, -0.5, 0.5),
            rotation.inv().apply([0, 0, -1]),
            command * [2, 2, 0.5],
            [0, 0] if (kind, tick) == ("mjlab", 4) else [math.sin(phase), math.cos(phase)],
            [joints[0].qpos[0] - DEFAULTS[0], 3 * (joints[2].qpos[0] - DEFAULTS[2])],
            [0.05 * joint.qvel[0] for joint in joints],
            action,
        ]
        moments = [*(moments or [now] * 3)[1:], now]
        parts = [part for row in (moments if kind == "use_gym_history" else zip(*moments)) for part in row]
        action = np.concatenate(parts) @ WEIGHTS + action * (kind == "recurrent")
        controller.act(model, data, command)
        assert data.ctrl[ORDER] == pytest.approx(np.maximum(DEFAULTS + 0.25 * action, -0.2), abs=1e-5)


def test_a_wheel_gets_a_rate_and_not_an_angle(tmp_path):
    actions = {"JointPositionAction": {"joint_ids": [0, 1]}, "JointVelocityAction": {"joint_ids": [2], "offset": [1.5]}}
    controller, (model, data) = exported(tmp_path, 0 * WEIGHTS, actions=actions), robot()
    controller.reset(model, data)
    controller.act(model, data, np.zeros(3))
    data.joint("b").qpos, data.joint("b").qvel = 5, 0.5
    mujoco.mj_forward(model, data)
    assert data.actuator_force == pytest.approx([0, 2 * (1.5 - 0.5), 0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"weights": WEIGHTS[1:]}, r"takes 56 numbers, but the config's observations give 57 \(base_ang_vel 3×3 "),
        ({"weights": WEIGHTS[:, 1:].copy()}, "it gives 2 actions, but the config's actions drive 3"),
        ({"default_joint_pos": [0]}, "default_joint_pos has 1 numbers, but joint_ids_map has 3"),
        ({"stiffness": [1, 2], "damping": [1, 2]}, "stiffness has 2 numbers"),
        ({"joint_ids_map": [0, 0, 1]}, "a motor is given twice"),
        ({"actions": {"JointPositionAction": {"scale": [1, 2]}}}, "JointPositionAction.scale has 2 numbers"),
        ({"observations": {"base_ang_vel": {"scale": [1]}}}, "base_ang_vel.scale has 1 numbers"),
        ({"observations": {"height_scan": {"params": {}}}}, "height_scan: unknown term"),
        ({"observations": {"gait_phase": {"params": {}}}}, "period is missing"),
        ({"commands": {}}, "commands.base_velocity: Field required"),
    ],
)
def test_sizes_that_do_not_match_are_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        exported(tmp_path, **changes)


def test_another_robot_and_another_kind_of_network_are_refused_and_no_tag_is_run(here):
    for joints in ("ab", "abcd"):
        with pytest.raises(InputError, match=f"joint_ids_map has 3 joints, but the MJCF has {len(joints)} actuators"):
            exported(here).reset(*robot(joints=joints))
        (here / "policy.onnx.data").unlink()
    with (here / "deploy.yaml").open("a") as file:
        file.write("extra: !!python/object/apply:os.mkdir [ran]\n")
    with pytest.raises(InputError, match="onnxruntime cannot read it"):
        UnitreeController(here / "deploy.yaml", here / "deploy.yaml")
    assert not (here / "ran").exists()


def wired(motors, names, gains=None):
    gains = list(range(gains or len(motors)))
    changes = {"joint_ids_map": motors, "stiffness": gains, "damping": gains, "actions": {"any": {}}}
    wiring = wiring_of(DeployFile(**CONFIG | changes | {"observations": {"last_action": {"params": {}}}}), names)
    return [names[index] for index in wiring.actuators], wiring.stiffness[wiring.actuators].tolist()


def test_a_quadruped_is_wired_by_the_sdks_order_and_a_smaller_model_by_its_gaps():
    legs = [f"{leg}_{part}_joint" for leg in ("FL", "FR", "RL", "RR") for part in ("hip", "thigh", "calf")]
    motors = [3, 4, 5, 0, 1, 2, 9, 10, 11, 6, 7, 8]  # the SDK starts with the front right leg
    assert wired(motors, legs) == (legs, motors)
    assert wired([0, 5, 2], list("abc")) == (list("acb"), [0, 2, 1])
    assert wired([0, 5, 2], list("abc"), gains=6) == (list("acb"), [0, 5, 2])
    assert wired([0, 5, 2], list("abcdef")) == (list("afc"), [0, 2, 1])


@pytest.mark.parametrize(
    "actuator",
    [
        '<motor joint="{}" ctrlrange="-4 4" gear="2"/>',
        '<position joint="{}" kp="500" ctrlrange="-0.1 0.1" forcerange="-8 8"/>',
    ],
)
def test_servos_follow_the_pd_law_within_the_files_torque_limit(actuator):
    model, data = robot(actuator)
    use_position_servos(model, [10, 20, 30], 2)
    data.ctrl, data.qvel[6:] = [0.5, 0.3, -0.9], 0.25
    mujoco.mj_forward(model, data)
    assert [data.joint(name).qfrc_actuator[0] for name in "abc"] == pytest.approx([4.5, 5.5, -8])


def test_the_config_of_another_project_is_told_apart_from_one_that_lacks_a_field(tmp_path):
    (tmp_path / "robot.yaml").write_text("control_dt: 0.02\nkps: [20]\nkds: [0.5]\nnum_actions: 1\n")
    with pytest.raises(InputError, match=r"not the deploy.yaml of unitree_rl_lab.*--controller"):
        read_deploy_file(tmp_path / "robot.yaml")
