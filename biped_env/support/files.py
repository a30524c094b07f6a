"""Reading users' files as they really save them, and writing ours atomically."""

import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from biped_env.support.errors import InputError

PathLike = str | os.PathLike[str]
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the assets inside the package. A checkout has them beside it.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"
MAX_BYTES = 32 * 2**20
MAX_YAML_BYTES = 2 * 2**20  # YAML parses a hundred times slower than JSON
MAX_NESTING = 20

FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)  # round what was copied from a README
_PADDING = re.compile(r'(?<=[ -~])\0+(?=[,;|"\s]|$)')  # that fixed-width exports leave after a text
_JSON_TEXT = r'("(?:[^"\\\n]|\\.)*+")'
_JSON_COMMENT = re.compile(_JSON_TEXT + r"|//.*|/\*(?s:.*?)(?:\*/|\Z)")
_JSON_LAST_COMMA = re.compile(_JSON_TEXT + r"|,(?=\s*[\]}])")
_YAML_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


# Text is still taken, because YAML 1.1 reads 1e-3 as text.
NOT_BOOLEAN = BeforeValidator(_not_boolean)  # limits listed before it are checked in compiled code, thrice as fast
Number = Annotated[float, NOT_BOOLEAN]


class Schema(BaseModel):
    """A part of a file: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)


SchemaT = TypeVar("SchemaT", bound=BaseModel)


@contextmanager
def naming_file(source: PathLike) -> Iterator[None]:
    """Put the file's name in front of whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from None


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    with Path(path).open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"the file is over the limit of {limit // 2**20} MB")
    return data


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """Return the text of a file in UTF-8, UTF-16 or UTF-32, with `\\n` line ends."""
    return _as_text(io.BufferedReader(io.BytesIO(read_bytes(path, limit))), errors="replace").read()


def read_lines(path: PathLike, limit: int, longest: int) -> Iterator[str]:
    """Yield a text file's lines, decoded as `read_text` does, without holding the file in memory.

    A long line comes in pieces of just over `longest`.
    """
    with Path(path).open("rb") as file:
        if os.fstat(file.fileno()).st_size > limit:
            raise InputError(f"the file is over the limit of {limit // 2**20} MB")
        text = _as_text(file, errors="backslashreplace")  # so that ids which differ only in such a byte stay apart
        while line := text.readline(longest + 1):
            if "\0" in line and "\0" in (line := _PADDING.sub("", line)):
                raise InputError("this is not a text file")
            yield line


def _as_text(file: io.BufferedReader, errors: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(file, json.detect_encoding(file.peek(4)), errors)


def is_yaml(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")


def read_document(path: PathLike, with_python_tags: bool = False) -> dict[str, Any]:
    """Return the mapping in a JSON or YAML file. `with_python_tags` reads YAML's Python objects as plain data."""
    text = read_text(path, MAX_YAML_BYTES if is_yaml(path) else MAX_BYTES).replace("\xa0", " ")
    text = FENCE.sub("", text) if "```" in text else text
    if "\0" in text:
        raise InputError("this is not a text file")
    if not text.strip():
        raise InputError("the file is empty")
    loader = _TaggedYamlLoader if with_python_tags else _YamlLoader
    document = _parse_yaml(text, loader) if is_yaml(path) else parse_json(text)
    if not isinstance(document, dict):
        raise InputError("expected keys and values at the top level")
    return document


def parse_json(text: str) -> Any:
    """Parse JSON text, letting pass comments and a comma after the last item."""
    try:
        with suppress(json.JSONDecodeError):
            return json.loads(text, object_pairs_hook=_unique_keys)
        for spare in (_JSON_COMMENT, _JSON_LAST_COMMA):
            text = spare.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: invalid or truncated JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"nesting is over the limit of {MAX_NESTING} levels") from None
    except ValueError as error:
        raise InputError(str(error).split(":")[0]) from None


def _unique_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key {key!r} is given twice")
        mapping[key] = value
    return mapping


class _YamlLoader(_YAML_LOADER):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _unique_keys([(str(key.value), None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


# YAML 1.1 would read 010 as eight and 1:30 as ninety; as text, they meet the same parser as 1e-3.
_YamlLoader.add_constructor(
    "tag:yaml.org,2002:int",
    lambda _, node: int(node.value) if re.fullmatch(r"[-+]?\d{1,18}", node.value) else node.value,
)


class _TaggedYamlLoader(_YamlLoader):
    def construct_python(self, tag: str, node: Any) -> Any:
        """Return the data under a Python tag, without importing or calling what the tag names."""
        if isinstance(node, yaml.ScalarNode):
            return node.value
        if isinstance(node, yaml.MappingNode):
            return self.construct_mapping(node, deep=True)
        items = self.construct_sequence(node, deep=True)
        is_slice = tag.endswith(".slice") and len(items) == 3 and all(type(each) in (int, type(None)) for each in items)
        return slice(*items) if is_slice else items


_TaggedYamlLoader.add_multi_constructor("tag:yaml.org,2002:python/", _TaggedYamlLoader.construct_python)


def _parse_yaml(text: str, loader: Any) -> Any:
    text = text.expandtabs(4)
    try:
        depth = 0
        for event in yaml.parse(text, _YAML_LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise InputError(f"nesting is over the limit of {MAX_NESTING} levels")
            if isinstance(event, yaml.AliasEvent):  # a few aliases can expand to gigabytes
                raise InputError(f"the YAML alias *{event.anchor} is not supported; write the value out")
        return yaml.load(text, loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: invalid or truncated YAML ({error.problem})") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"invalid YAML ({str(error).splitlines()[0]})") from None


def check_version(document: dict[str, Any], newest: int) -> None:
    version = document.get("version")
    if isinstance(version, str) and re.fullmatch(r"[0-9]{1,9}", version):
        version = document["version"] = int(version)
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise InputError(f"version: expected {newest}, found {'none' if version is None else repr(version)}")
    if version > newest:
        raise InputError(f"version: {version} is newer than this release reads ({newest}); upgrade biped-env")


def validate(schema: type[SchemaT], document: Any) -> SchemaT:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise explain(error) from None


def explain(error: ValidationError) -> InputError:
    """Turn pydantic's first problem into an `InputError` of the form `field: cause`.

    A misspelt key comes before the missing one that it causes.
    """
    problem = min(error.errors(include_url=False), key=lambda found: found["type"] != "extra_forbidden")
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        cause = "unknown key; check its spelling"
    elif problem["type"] in ("float_parsing", "finite_number"):
        cause = f"expected a finite number, not {problem['input']!r:.40}"
    return InputError(" ".join((f"{field.lstrip('.')}: {cause}" if field else cause).split()))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path that becomes `path` in one step, if the block ends without an error."""
    path = Path(path)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror or error})") from None
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        elif scratch.exists():
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_document(path: PathLike, document: dict[str, Any]) -> None:
    """Write JSON or YAML, by the file's suffix, with each list of numbers on one line."""
    if is_yaml(path):
        text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None)
        if len(text) > MAX_YAML_BYTES:
            raise InputError(f"{path}: as YAML this would be too large to read back; save it as .json")
        write_text(path, text)
    else:
        text = json.dumps(document, indent=1, allow_nan=False)
        write_text(path, re.sub(r"\[\n[-+.\deE,\s]+\]", lambda row: "".join(row[0].split()), text) + "\n")
