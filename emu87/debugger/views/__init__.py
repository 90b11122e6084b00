"""The state of the chip, the CPU and memory, as lines of text or as JSON."""
