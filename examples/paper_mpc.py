"""Walk the paper's robot past a moving obstacle with the paper's MPC, in PyBullet, and save a plot."""

import gymnasium as gym

from planners import make_policy

env = gym.make("biped_env:BipedNav/Crossing-v0", render_mode="rgb_array")
policy = make_policy("mpc", horizon=4)
obs, info = env.reset(seed=0)
policy.reset(env)  # a policy is reset after each env.reset

while info["outcome"] == "running":
    action = policy.act(obs, info)  # the index of a gait primitive
    obs, reward, terminated, truncated, info = env.step(action)  # one stride

env.unwrapped.viewer.figure().savefig("paper_mpc.png")
env.close()
print(f"Outcome: {info['outcome']}, after {info['time']:.0f} s and {info['distance']:.1f} m. Saved paper_mpc.png.")
