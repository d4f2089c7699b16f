"""A progress bar for long runs."""

import sys
from typing import Any

# A run that ends sooner than this shows nothing.
_DELAY_SECONDS = 1.5


def progress_bar(total: int, label: str, show: bool | None = None) -> Any:
    """A tqdm bar on standard error: by default only in a terminal or a notebook."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        disable=not (watched if show is None else show),
        delay=0 if show else _DELAY_SECONDS,
        leave=False,
    )
