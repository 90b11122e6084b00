"""DOS's calls."""
