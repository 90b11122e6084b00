ACTIONS: str
TRAITS: str
FUNCTIONS: str
RUNNER_SIZE: int
LAYOUT: dict[str, int]
ENTRY_POINTS: dict[str, int]
