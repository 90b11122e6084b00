"""Bits of the CPU's control registers."""

# In CR0.
PROTECTION_ENABLE = 1 << 0
CR0_TASK_SWITCHED = 1 << 3
NUMERIC_ERROR = 1 << 5
"""Unicorn's own WAIT reports a pending exception only with this."""
PAGING = 1 << 31

OSFXSR = 1 << 9
"""In CR4: SSE is enabled, and FXSAVE includes its registers."""

INITIAL_MXCSR = 0x1F80
MXCSR_BITS = 0xFFFF
