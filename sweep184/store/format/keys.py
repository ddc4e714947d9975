"""The names of a store's files, apart from its arrays."""

from __future__ import annotations

ROOT = "zarr.json"
LEDGER = "_ledger"


MANIFEST = f"{LEDGER}/manifest"
"""Writing it commits a creation or a growth."""
COPY = f"{LEDGER}/manifest.copy"
"""Nothing else says which chunk is which point, so it is kept twice. Writing it ends a growth."""


IDENTITY = f"{LEDGER}/identity"
RECORDS = f"{LEDGER}/points"


FAILURES = f"{LEDGER}/failures"


LAYOUT_LOCK = f"{LEDGER}/locks/layout"
