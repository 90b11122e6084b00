"""The parts of the assembler, from a pasted line down to one instruction's bytes."""
