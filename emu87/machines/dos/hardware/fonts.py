"""The adapter's shapes for the 256 characters, a byte for each line of each."""

from functools import cache


@cache
def font(height: int) -> bytes:
    """8, 14 or 16 lines high. The second is the third without its top and bottom lines."""
    if height == 8:
        from pyansilove.fonts.font_pc_80x50 import font_pc_80x50

        return bytes(font_pc_80x50)
    from pyansilove.fonts.font_pc_80x25 import font_pc_80x25

    margin = (16 - height) // 2
    return bytes(line for n, line in enumerate(font_pc_80x25) if margin <= n % 16 < 16 - margin)


def nearest_height(height: int) -> int:
    return 8 if height < 14 else 14 if height < 16 else 16
