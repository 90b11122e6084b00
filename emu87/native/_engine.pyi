ACTIONS: str
TRAITS: str
FUNCTIONS: str
CODE_MAP_OFFSET: int
LAYOUT: dict[str, int]
ENTRY_POINTS: dict[str, int]
