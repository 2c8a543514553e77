"""Bounds on input, far above real use: JMA's whole bulletin is about five million rows and 0.5 GB."""

MAX_ROWS = 20_000_000
MAX_LINE_BYTES = 100_000
MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
# Catalogs pack about 5 to 1 and QuakeML about 30 to 1. The ratio counts once this much has come out.
MAX_PACKING_RATIO = 200
RATIO_FREE_BYTES = 50_000_000
MAX_FILES = 100_000
MAX_ARCHIVE_DEPTH = 3
