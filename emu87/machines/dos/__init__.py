"""A PC with DOS: enough of both for console programs and their floating-point run-times."""
