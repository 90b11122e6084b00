"""Hands Unicorn's x87 instructions to an emu87 chip. docs/architecture.md says how."""
