"""A program as its author knows it: places and registers by name."""
