"""Short digests that are the same in every process."""

import hashlib
import json
from pathlib import Path
from typing import Any


def digest_of_bytes(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def digest_of(content: Any) -> str:
    """Return a short digest of anything that JSON can hold."""
    return digest_of_bytes(json.dumps(content, sort_keys=True).encode())


def digest_of_file(path: str | Path) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "missing"
