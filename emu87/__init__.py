"""A bit-exact emulator of Intel's 8087 and its x87 successors."""

__version__ = "0.1.0"
