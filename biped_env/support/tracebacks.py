"""A traceback, cut down to one line that points at the user's own code."""

import traceback
from pathlib import Path

from biped_env.support.text import printable
from biped_env.support.user_code import OUR_FOLDERS, is_users


def describe_failure(error: BaseException) -> str:
    """Describe an error in one line, with the last line of the user's code that led to it."""
    text = printable(" ".join(f"{type(error).__name__}: {error}".split())[:300])
    frames = traceback.extract_tb(error.__traceback__)
    outside = [each for each in frames if not any(Path(each.filename).is_relative_to(ours) for ours in OUR_FOLDERS)]
    users_frames = [each for each in frames if is_users(each.filename)] or outside[:1]
    if not users_frames or users_frames[-1].filename.startswith("<frozen"):
        return text
    return f"{text} (in {printable(users_frames[-1].filename)}, line {users_frames[-1].lineno})"
