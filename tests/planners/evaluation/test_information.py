"""What a policy sees is judged by what it does, in any stride of any episode."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import pytest

from actions import LEFT, STRAIGHT
from biped_env import InputError
from biped_env.wrappers import DepthCamera
from helpers import room
from planners import make_policy
from planners.evaluation.episode import play
from planners.evaluation.recorded_env import RecordedEnv
from planners.evaluation.summary import summarise


def policy(does=lambda core: None, **attributes):
    """It is `ppo`, and at its third decision it also does this."""

    class Mine:
        def reset(self, env):
            self.core, self.ppo, self.decisions = env.unwrapped, make_policy("ppo"), 0
            self.ppo.reset(env)
            vars(self).update(attributes)

        def act(self, obs, info):
            self.decisions += 1
            if self.decisions == 3:
                does(self.core)
            return self.ppo.act(obs, info)

    return Mine


def played(make, task="Crossing", wrappers=(), **options):
    return play(RecordedEnv(task=task, **{"backend": "poly", **options}), make, "it", 0, None, None, wrappers)


def walks_ahead(core):
    state = core.get_state()
    while core.step(LEFT)[-1]["outcome"] == "running":
        pass
    core.set_state(state)


USES = {
    "nothing": (lambda core: None, "unstated", "unstated"),
    "the goal": (lambda core: core.world.goal, "unstated", "unstated"),
    "its own state": (lambda core: core.set_state(core.get_state()), "unstated", "unstated"),
    "the obstacles": (lambda core: core.world.polygons(), "whole", "unstated"),
    "sensed": (lambda core: core.sensed().scan, "sensed", "present"),
    "predict": (lambda core: core.predict([[STRAIGHT]], core.get_state()), "whole", "present"),
    "a fair planner": (lambda core: make_policy("search").reset(core), "whole", "present"),
    "exact foresight": (lambda core: core.predict([[STRAIGHT]], foresight="exact"), "whole", "future"),
    "a planner that knows": (lambda core: make_policy("mpc,foresight=exact").reset(core), "whole", "future"),
    "the paths": (lambda core: core.world.moving, "unstated", "future"),
    "the paths in a state": (lambda core: core.get_state().world.moving, "unstated", "future"),
    "a dump of the world": (lambda core: core.world.model_dump_json(), "whole", "future"),
    "a pickled state": (lambda core: pickle.loads(pickle.dumps(core.get_state())).world.moving, "whole", "future"),
    "a copy of the environment": (lambda core: copy.deepcopy(core).step(STRAIGHT), "whole", "future"),
    "walking ahead": (walks_ahead, "whole", "future"),
}


@pytest.mark.parametrize("use", USES)
def test_use_is_seen_and_changes_no_measure(use):
    does, *level = USES[use]
    plain, record = played(policy()), played(policy(does))
    assert [record.sees_map, record.sees_movers] == level and record.upper_bound == (level[1] == "future")
    unmeasured = dict.fromkeys(["sees_map", "sees_movers", "upper_bound", "decision_ms", "decision_p99_ms"])
    assert replace(record, **unmeasured) == replace(plain, **unmeasured)


def test_use_overrides_what_is_stated_and_one_episode_is_enough():
    modest = played(policy(USES["predict"][0], sees={"map": "none", "movers": "none"}), "Unmapped")
    assert (modest.sees_map, modest.upper_bound) == ("whole", True)
    assert played(policy(sees=("whole", "future"))).upper_bound
    assert not played(policy(sees=("whole", "future")), "Open").upper_bound  # nothing moves there
    records = [played(policy()), played(policy(walks_ahead)), played(policy())]
    assert summarise({"it": records})["sees"]["it"] == {"map": "whole", "movers": "future", "upper_bound": True}


@pytest.mark.parametrize(
    "sees", [{"map": "whole", "movers": "exact"}, {"maps": "whole"}, "future", ("future", "whole")]
)
def test_a_statement_in_another_form_is_refused(sees):
    with pytest.raises(InputError, match=r"Mine.sees is .* none, present, future"):
        played(policy(sees=sees))


def test_wrappers_count():
    class Oracle(gym.Wrapper):
        def step(self, action):
            self.unwrapped.predict([[action]], foresight="exact")
            return self.env.step(action)

    assert played(policy(), wrappers=[Oracle]).upper_bound
    options = {"backend": "pybullet", "world": room(goal=(1.2, 0))}
    assert played(lambda: make_policy("random"), wrappers=[DepthCamera], **options).sees_map == "sensed"


def test_a_second_try_at_the_episode_is_an_error():
    assert "reset the environment" in played(policy(lambda core: core.reset(seed=0))).error
