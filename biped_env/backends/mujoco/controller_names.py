"""Checking that a name in a library's file is that of a controller, before anything is imported or called.

A library is data that people share. Importing a module runs it, so the check reads the module's source instead.
"""

import ast
import importlib.util
import re
from pathlib import Path

from biped_env.support.errors import InputError
from biped_env.support.files import read_bytes

_NAME = re.compile(r"(\w[\w.]*):(\w+)")
_METHODS = {"reset": 3, "act": 4}  # and how many arguments each is called with, `self` included
_MOST_STEPS = 12  # from a name to the class that it stands for, and on through that one's bases

Methods = dict[str, ast.arguments]


def module_file(module: str, folder: Path) -> Path | None:
    """Return the file of a module that is imported from this folder, if there is one."""
    stem = folder.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")) if path.is_file()), None)


def require_controller(name: str, folder: Path | None) -> None:
    """Refuse a name MODULE:CLASS unless it is of a class with a controller's methods. `folder` is looked in first."""
    match = _NAME.fullmatch(name)
    if match and not _source_of(match[1], folder):
        raise InputError(f"the controller {name} cannot be made: no source of a module {match[1]} was found")
    methods = _methods_of(match[1], match[2], folder, _MOST_STEPS) if match else {}
    if not all(method in methods and _takes(methods[method], count) for method, count in _METHODS.items()):
        raise InputError(f"the controller {name} names no class with reset(model, data) and act(model, data, command)")


def _takes(arguments: ast.arguments, count: int) -> bool:
    """Tell whether a function can be called with so many arguments by position."""
    named = len(arguments.posonlyargs) + len(arguments.args)
    return named - len(arguments.defaults) <= count and (count <= named or arguments.vararg is not None)


def _source_of(module: str, folder: Path | None) -> Path | None:
    """Return the source file that importing a module would run, or None. Only a top-level name is safe to look up."""
    if folder and (file := module_file(module, folder)):
        return file
    package, _, inner = module.partition(".")
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # for `__main__`, which has no spec
        return None
    if spec is None or not inner:
        return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None
    return next(filter(None, (module_file(inner, Path(each)) for each in spec.submodule_search_locations or ())), None)


def _methods_of(module: str, name: str, folder: Path | None, steps: int) -> Methods:
    """Return the methods of the class that a name stands for in a module, inherited ones too, or else none."""
    if not (steps and (file := _source_of(module, folder))):
        return {}
    try:
        statements = ast.parse(read_bytes(file), str(file)).body
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is no valid Python ({error})") from None
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    imported = _imported_names(statements, package)

    def methods_by(dotted: str, steps: int) -> Methods:
        classes = [each for each in statements if isinstance(each, ast.ClassDef) and each.name == dotted]
        if classes and steps:
            methods: Methods = {}
            for base in reversed(classes[-1].bases):
                methods |= methods_by(ast.unparse(base), steps - 1)
            return methods | {each.name: each.args for each in classes[-1].body if isinstance(each, ast.FunctionDef)}
        first, dot, rest = dotted.partition(".")
        home, _, inner = (imported.get(first, "") + dot + rest).rpartition(".")
        return _methods_of(home, inner, folder, steps - 1) if home and steps else {}

    return methods_by(name, steps)


def _imported_names(statements: list[ast.stmt], package: str) -> dict[str, str]:
    """Return the full name of each thing that a module imports, by the name that it has there."""
    names = {}
    for node in (each for statement in statements for each in ast.walk(statement)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                first = alias.name.partition(".")[0]
                names[alias.asname or first] = alias.name if alias.asname else first
        elif isinstance(node, ast.ImportFrom):
            above = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            for alias in node.names:
                names[alias.asname or alias.name] = ".".join(filter(None, [*above, node.module, alias.name]))
    return names
