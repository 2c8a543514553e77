"""A build backend that makes an empty package, because fetching a real backend would need the network."""

import zipfile
from pathlib import Path

_NAME = "evoquake_entry-1"
_FILES = {
    "METADATA": "Metadata-Version: 2.1\nName: evoquake-entry\nVersion: 1\n",
    "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "RECORD": "",
}


def build_editable(
    wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None
) -> str:
    """Write the wheel and return its name, as PEP 660 asks."""
    path = Path(wheel_directory, f"{_NAME}-py3-none-any.whl")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, text in _FILES.items():
            wheel.writestr(f"{_NAME}.dist-info/{name}", text)
    return path.name
