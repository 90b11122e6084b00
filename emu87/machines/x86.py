"""Facts of the CPU that more than one machine, or the debugger, relies on."""

SEGMENT_SIZE = 0x10000
"""In real mode."""

INT, INT_LENGTH = 0xCD, 2
HLT, NOP = b"\xf4", b"\x90"
