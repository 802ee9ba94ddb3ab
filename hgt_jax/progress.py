"""Progress bars, on standard error and only for work that takes a while."""

import sys

from tqdm import tqdm


def progress_bar(total: int | None, unit: str, shown: bool) -> tqdm:
    interval = 0.1 if sys.stderr.isatty() else 10.0  # a log should not fill with bars
    return tqdm(
        total=total, unit=unit, disable=not shown, delay=2, leave=False, mininterval=interval
    )
