"""The optional engine in C, which takes the common cases and declines the rest to Python."""

import os
from importlib.util import find_spec


def is_built() -> bool:
    return find_spec("emu87.native._engine") is not None


def is_in_use() -> bool:
    return os.environ.get("EMU87_PURE", "") in ("", "0") and is_built()
