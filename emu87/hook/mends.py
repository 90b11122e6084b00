"""Edits that put right the mistakes of Unicorn's CPU. Only emu87's own machines have them."""

from collections.abc import Collection

from emu87.hook.blocks import Site
from emu87.hook.editor import Edit

_LOOPNE, _LOOPE = 0xE0, 0xE1

MENDS: dict[Edit, Collection[int]] = {
    # Where these end because the count is 0, Unicorn forgets how the flags are to be computed.
    Site.settle_flags: (_LOOPNE, _LOOPE),
}
