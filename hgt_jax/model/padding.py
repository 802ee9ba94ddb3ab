"""Padded shapes, so that growing data seldom compile again."""

import numpy as np


def padded_size(size: int, least: int = 16) -> int:
    """Round up to one of a few sizes per doubling."""
    if size <= least:
        return least
    # The larger the data, the more padding costs and the less compiling matters.
    halvings = 2 if size <= 4096 else 3 if size <= 65536 else 5
    step = max(1, 1 << (int(size) - 1).bit_length() >> halvings)
    return -(-size // step) * step


def pad(values: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """Lengthen the first axis to `size`."""
    if len(values) == size:
        return values
    padded = np.full((size, *values.shape[1:]), fill, values.dtype)
    padded[: len(values)] = values
    return padded
