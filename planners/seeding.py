"""Seeding the global generators that a policy may draw from, without importing torch for it."""

import importlib.util
import random
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np


class _SeedTorchOnImport:
    """An import hook, for a policy that imports torch only once it is under way."""

    seed = 0

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "torch":
            return None
        sys.meta_path.remove(self)
        spec: Any = importlib.util.find_spec(name)
        sys.meta_path.insert(0, self)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_seed(torch: ModuleType) -> None:
                execute(torch)
                torch.manual_seed(self.seed)

            spec.loader.exec_module = execute_and_seed
        return spec


_HOOK = _SeedTorchOnImport()


def seed_everything(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    _HOOK.seed = seed % 2**63
    if torch := sys.modules.get("torch"):
        torch.manual_seed(_HOOK.seed)
    elif _HOOK not in sys.meta_path:
        sys.meta_path.insert(0, _HOOK)
