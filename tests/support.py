"""Places and small builders that tests share."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("EVOQUAKE_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
