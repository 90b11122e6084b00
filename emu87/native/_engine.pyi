ACTIONS: str
TRAITS: str
FUNCTIONS: str
CODE_MAP_OFFSET: int
PROBES_SIZE: int
LAYOUT: dict[str, int]
ENTRY_POINTS: dict[str, int]
