"""`emu87 inspect`: a number or a bit pattern, laid out in each format."""
