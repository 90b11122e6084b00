"""The host's side: standard streams, and the ways in which the screen is shown."""
