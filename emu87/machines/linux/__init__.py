"""A Linux process: one i386 or x86-64 program, and as much of the kernel as it talks to."""
