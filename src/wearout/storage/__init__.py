"""Results in files: docs/saving.md describes the format."""

from wearout.storage.files import load
from wearout.storage.files import save as save

__all__ = ["load"]
