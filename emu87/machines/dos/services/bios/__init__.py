"""The BIOS's calls."""
