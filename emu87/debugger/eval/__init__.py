"""`emu87 eval`: x87 code with no program around it."""
