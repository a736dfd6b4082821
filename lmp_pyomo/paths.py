"""Where the model files and the bundled cases are."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["models", "data"]) -> Path:
    """The folder, inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
