"""`attach` through Unicorn's public API alone. docs/unicorn.md lists what that lacks."""
