"""Hands Unicorn's x87 instructions to an emu87 chip."""
