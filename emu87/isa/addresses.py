"""A place in protected-mode code as one number, which can stand where a linear address would.

It holds before the selector's segment exists, and after that has moved.
"""

BY_SELECTOR = 1 << 63


def by_selector(selector: int, offset: int) -> int:
    return BY_SELECTOR | selector << 32 | offset % 2**32
