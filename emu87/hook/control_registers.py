"""Bits of the CPU's control registers."""

# In CR0.
PROTECTION_ENABLE = 1 << 0
NUMERIC_ERROR = 1 << 5
"""Unicorn's own WAIT reports a pending exception only with this."""
PAGING = 1 << 31

# In CR4.
ADDRESS_EXTENSION = 1 << 5
OSFXSR = 1 << 9
"""SSE is enabled, and FXSAVE includes its registers."""

NO_EXECUTE_ENABLE = 1 << 11
"""In EFER."""

INITIAL_MXCSR = 0x1F80
MXCSR_BITS = 0xFFFF
