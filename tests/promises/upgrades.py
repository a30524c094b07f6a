"""The changelog's upgrade steps, applied to the names with which the traces were recorded. So they are tested too."""

from functools import partial

from biped_env import social_world

# These networks were trained again, on Social-v1.
RETRAINED = {"policy-Social-ppo", "policy-Social-ppo-library"}
_KNEW_THE_FUTURE = ("mpc", "swept-mpc", "search", "rrt")


def environment(task, **options):
    """Return the arguments of `gym.make` for what was the task's first version."""
    if task != "Social":
        return {"id": f"biped_env:BipedNav/{task}-v0", **options}
    circle = partial(social_world, people=options.pop("people", 5), circle=True)
    return {"id": "biped_env:BipedNav/Social-v1", "generator": circle, **options}


def generator_settings(generator, **settings):
    return {"circle": True, **settings} if generator == "social_world" else settings


def policy_name(name):
    is_upper_bound = name.split(",")[0] in _KNEW_THE_FUTURE and "foresight" not in name
    return f"{name},foresight=exact" if is_upper_bound else name
