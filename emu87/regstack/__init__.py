"""The chip's state: eight registers, their tags, the control and status words, save images."""
