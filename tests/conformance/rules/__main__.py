"""Rewrites the bundled rule cases: python -m tests.conformance.rules"""

import gzip

from emu87.conformance.suites import SUITE
from tests.conformance.rules.files import suite_files

for name, text in suite_files().items():
    (SUITE / name).write_bytes(gzip.compress(text.encode(), mtime=0))
