"""A Linux process: one static 32-bit program, and as much of the kernel as it talks to."""
