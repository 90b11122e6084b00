"""A PC with DOS: enough of both for programs that compute and plot."""
