"""Labels and keys as the values that JSON has, and back."""

from collections.abc import Hashable

import numpy as np


def plain(key: object) -> object:
    """Return a key for JSON: a tuple becomes a list, and any object but a number becomes text."""
    if isinstance(key, tuple):
        return [plain(part) for part in key]
    key = key.item() if isinstance(key, np.generic) else key
    return key if key is None or isinstance(key, str | int | float) else str(key)


def as_key(saved: object) -> Hashable:
    """Return the key that `plain` gave this value for."""
    return tuple(map(as_key, saved)) if isinstance(saved, list) else saved
