from collections import defaultdict

from emu87.conformance.jsonl import format_line
from tests.conformance.rules import early, later


def suite_files():
    """The text of each file of rule cases, by name."""
    files = defaultdict(str)
    for vector in (*early.BOOK.vectors, *later.BOOK.vectors):
        files[f"{vector.model}-rules.jsonl.gz"] += format_line(vector)
    return files
