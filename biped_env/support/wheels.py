"""Other people's files that we may not ship. They come from pinned wheels, which are read as data and never run."""

import hashlib
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from biped_env.support.errors import InputError
from biped_env.support.files import replacing
from biped_env.support.kernel_cache import cache_folder

_SCHEME = "package://"
_LONGEST_REASON = 600  # characters


class Wheel(NamedTuple):
    """One pinned wheel, of which one folder is needed."""

    package: str
    version: str
    sha256: str
    megabytes: int
    needed: str  # the folder within the package
    holds: str

    @property
    def requirement(self) -> str:
        return f"{self.package.replace('_', '-')}=={self.version}"

    @property
    def file(self) -> Path:
        return wheel_folder() / f"{self.package}-{self.version}-py3-none-any.whl"

    @property
    def unpacked(self) -> Path:
        return wheel_folder() / f"{self.package}-{self.version}"


WHEELS = {
    wheel.package: wheel
    for wheel in (
        Wheel(
            package="holosoma",
            version="0.0.3",
            sha256="1c007c27dbf130c04533af6052649d88da32eaa9b54e69c6d39009e979a2312f",
            megabytes=45,
            needed="data/robots",
            holds="Holosoma's robots (Amazon FAR, Apache-2.0)",
        ),
        Wheel(
            package="holosoma_inference",
            version="0.1.3",
            sha256="3c11fd4595bc82921d4c44f77357667828761548c1ce74782ea77937b2ab0ef7",
            megabytes=9,
            needed="models/loco",
            holds="Holosoma's walking policies (Amazon FAR, Apache-2.0)",
        ),
    )
}


def wheel_folder() -> Path:
    return cache_folder() / "wheels"


def is_in_wheel(address: str) -> bool:
    """Tell whether an address is like package://holosoma/data/robots/g1/g1_29dof.xml."""
    return any(address.startswith(f"{_SCHEME}{package}/") for package in WHEELS)


def fetched(address: str) -> Path:
    """Return the file at a path, or at an address in a pinned wheel. That wheel is fetched on first use."""
    if not is_in_wheel(address):
        return Path(address)
    inner = address.removeprefix(_SCHEME)
    wheel = WHEELS[inner.partition("/")[0]]
    if not wheel.unpacked.is_dir():
        _fetch(wheel)
    return wheel.unpacked / inner


def address_in_wheel(path: Path) -> str | None:
    """Return the address of a file that came from a pinned wheel, or None for any other file."""
    for wheel in WHEELS.values():
        if path.resolve().is_relative_to(wheel.unpacked.resolve()):
            return _SCHEME + path.resolve().relative_to(wheel.unpacked.resolve()).as_posix()
    return None


def _fetch(wheel: Wheel) -> None:
    try:
        wheel_folder().mkdir(parents=True, exist_ok=True)
        with FileLock(wheel.file.with_suffix(".lock")):  # workers start together, and one download is enough
            if not (wheel.unpacked.is_dir() or wheel.file.exists()):
                _download(wheel)
            if not wheel.unpacked.is_dir():
                _unpack(wheel)
    except OSError as error:
        advice = "set XDG_CACHE_HOME to a folder that you can write to"
        raise InputError(f"cannot keep {wheel.holds} in {wheel_folder()} ({error.strerror}); {advice}") from None


def _download(wheel: Wheel) -> None:
    """Fetch a wheel with the user's own installer, which knows their mirror and proxy, and checks the digest.

    pip leaves the wheel's file. An environment that uv made has no pip, and uv can only unpack it, so it does that.
    """
    what = f"{wheel.holds}: {wheel.requirement}, {wheel.megabytes} MB"
    print(f"biped_env: fetching {what}, once, into {wheel_folder()}", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory(dir=wheel_folder()) as scratch:
        pinned, arrived = Path(scratch, "requirements.txt"), Path(scratch, "arrived")
        pinned.write_text(f"{wheel.requirement} --hash=sha256:{wheel.sha256}\n", encoding="utf-8")
        flags = ["--no-deps", "--only-binary=:all:", "--require-hashes", "-r", str(pinned)]
        if importlib.util.find_spec("pip") is None and shutil.which("uv"):
            _run(["uv", "pip", "install", *flags, "--python", sys.executable, "--target", str(arrived)], wheel)
            with replacing(wheel.unpacked) as unpacked:
                shutil.copytree(arrived / wheel.package / wheel.needed, unpacked / wheel.package / wheel.needed)
        else:
            flags += ["--retries=1", "--timeout=30", "--disable-pip-version-check", "--dest", str(arrived)]
            _run([sys.executable, "-m", "pip", "download", *flags], wheel)
            (arrived / wheel.file.name).replace(wheel.file)


def _run(command: list[str], wheel: Wheel) -> None:
    """Run an installer. If it fails, the error gives its own reason."""
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, text=True, errors="replace")
    if done.returncode:
        reason = " ".join(done.stderr.split())[-_LONGEST_REASON:]
        requirements = " ".join(each.requirement for each in WHEELS.values())
        raise InputError(
            f"cannot fetch {wheel.requirement} with its pinned SHA-256 digest ({reason}). If there is no network, run "
            f"`pip download --no-deps {requirements}` elsewhere, and put the wheels in {wheel_folder()}. "
            "The backend poly needs neither."
        )


def _unpack(wheel: Wheel) -> None:
    with wheel.file.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != wheel.sha256:
            raise InputError(f"{wheel.file} is not the pinned wheel, since its SHA-256 digest differs; delete it")
    with zipfile.ZipFile(wheel.file) as archive, replacing(wheel.unpacked) as scratch:
        prefix = f"{wheel.package}/{wheel.needed}/"
        archive.extractall(scratch, [name for name in archive.namelist() if name.startswith(prefix)])
