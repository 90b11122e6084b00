"""Runs one program on two chips, and finds the first x87 instruction where they part."""
