"""Watching a chip at work: stepping both ways, explaining, tracing, and comparing two chips."""
