"""A controller class of your own, from its fit to a walk to a goal. It needs the extra `mujoco`.

This one trots a quadruped by the clock. Yours would run its network in `act`.
"""

import subprocess
from pathlib import Path

import numpy as np

from biped_env import use_position_servos
from planners import evaluate

HIPS = np.array([[0.2, 0.14], [0.2, -0.14], [-0.2, 0.14], [-0.2, -0.14]])  # m, in the order of the MJCF's legs
PHASES = np.array([0, 0.5, 0.5, 0])  # of a cycle: diagonal legs move together
LINK, HEIGHT, LIFT = 0.2, 0.3, 0.06  # m: a thigh or a shin, the hips above the feet, and a swinging foot's rise
CYCLE = 0.25  # s


class Trot:
    period = 0.02  # seconds between calls of `act`
    command_range = ((-0.4, 0.7), (-0.3, 0.3), (-1.0, 1.0))  # forward, left and turn

    def reset(self, model, data):
        """Set the gains and the starting pose, and empty the memory."""
        use_position_servos(model, stiffness=80, damping=1.5)  # data.ctrl now holds target angles
        data.qpos[7:] = joint_angles(np.zeros((4, 2)), np.zeros(4))
        self.velocity = np.zeros(3)

    def act(self, model, data, command):
        """Write `data.ctrl` for a command: forward and leftward in m/s, and a turn in rad/s."""
        self.velocity += 0.1 * (command - self.velocity)  # it takes up a new command gently
        forward, left, turn = self.velocity
        hip_velocities = np.column_stack([forward - turn * HIPS[:, 1], left + turn * HIPS[:, 0]])
        angles = 2 * np.pi * (data.time / CYCLE + PHASES)
        offsets = -hip_velocities * CYCLE / 4 * np.cos(angles)[:, None]  # a lifted foot goes forward
        lift = LIFT * min(10 * np.abs(self.velocity).max(), 1)  # it stands when it is told to
        data.ctrl[:] = joint_angles(offsets, lift * np.maximum(np.sin(angles), 0))


def joint_angles(offsets, lifts):
    """Return the 12 angles that put each foot at an offset (4, 2) from under its hip, and lift it by so much."""
    drops = np.hypot(HEIGHT - lifts, offsets[:, 1])
    bends = np.arccos(np.hypot(drops, offsets[:, 0]) / (2 * LINK))
    rolls, leans = np.arctan2(offsets[:, 1], HEIGHT - lifts), np.arctan2(offsets[:, 0], drops)
    return np.column_stack([rolls, bends - leans, -2 * bends]).ravel()


if __name__ == "__main__":
    here = Path(__file__)
    robot = ["--mjcf", here.with_name("quadruped.xml"), "--controller", f"{here}:Trot"]
    subprocess.run(["biped", "gaits", "fit", *robot, "--minutes", "4", "--out", "quadruped.json"], check=True)
    summary = evaluate("mppi", "Open", episodes=3, library="quadruped.json", backend="mujoco")
    print(f"Success in MuJoCo: {summary['policies']['mppi']['success']:.0%} of 3 worlds")
