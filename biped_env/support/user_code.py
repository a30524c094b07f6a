"""Telling the user's code from ours and from installed libraries'."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

from biped_env.support.files import ASSETS

_ROOT = Path(__file__).parents[2]
OUR_FOLDERS = (_ROOT / "biped_env", _ROOT / "planners")
_COMMANDS = (_ROOT / "scripts", _ROOT / "biped_cli")


def is_users(file: str) -> bool:
    """Tell whether a file is neither ours, nor Python's, nor in an installed library."""
    return is_users_folder(str(Path(file).parent)) and Path(file).is_file()


@cache
def is_users_folder(folder: str) -> bool:
    paths = sysconfig.get_paths()
    installed = [paths["stdlib"], paths["scripts"], *site.getsitepackages([sys.prefix, sys.base_prefix])]
    others: list[str | Path] = [*OUR_FOLDERS, ASSETS, *_COMMANDS, site.getusersitepackages(), *installed]
    place = Path(folder).resolve()
    return not any(place.is_relative_to(Path(each).resolve()) for each in others) and not _is_installed(place)


def _is_installed(folder: Path) -> bool:
    """Tell whether pip installed what is in a folder, by its records.

    Clusters' modules, ROS and Nix put libraries on PYTHONPATH.
    """
    return bool({"site-packages", "dist-packages"} & set(folder.parts)) or any(
        folder.is_relative_to(entry) and any(Path(entry).glob("*.dist-info")) for entry in sys.path if entry
    )
