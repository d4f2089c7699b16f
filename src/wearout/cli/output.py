"""Print text or JSON, and write figures."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearout import __version__
from wearout.cli.messages import printable
from wearout.data.writing import replacing


def show(*blocks: Any) -> None:
    """Print each block that has any text, with blank lines between."""
    print(printable("\n\n".join(filter(None, map(str, blocks)))), flush=True)


def show_json(content: Mapping[str, Any]) -> None:
    """Print strict JSON. Infinities become "Infinity" and "-Infinity", and NaN becomes null."""
    print(json.dumps(_plain({"wearout": __version__, **content}), indent=2, allow_nan=False))


def save_figure(figure: Any, path: Path) -> None:
    """Write a PNG, and leave an older file whole if that fails."""
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=150)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value if value is None or isinstance(value, str | int | float) else str(value)
