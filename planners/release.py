"""Which release this is."""

from functools import cache

from biped_env.support.digests import digest_of, digest_of_bytes
from biped_env.support.files import ASSETS
from biped_env.support.provenance import package_version
from biped_env.support.user_code import OUR_FOLDERS


@cache
def our_release() -> str:
    """Return the version, with a digest of the code and the assets, since a checkout changes between versions."""
    code = [path for folder in OUR_FOLDERS for path in folder.rglob("*.py")]
    files = [*code, *ASSETS.glob("*/*.json"), *ASSETS.glob("*/*.npz")]
    each = sorted(digest_of_bytes(path.read_bytes().replace(b"\r\n", b"\n")) for path in files)  # wherever they lie
    return f"{package_version()} ({digest_of(each)})"
