"""Small computers to run programs on: DOS, Linux, and bare memory for flat binaries."""
