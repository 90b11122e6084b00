"""`emu87 gdbserver`: a session behind gdb's remote protocol."""
