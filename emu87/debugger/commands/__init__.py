"""The commands that people type, and the prompt and scripts that they come from."""
