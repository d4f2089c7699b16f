"""Models of the failures within a system."""

from wearout.families.intensity.load_sharing import LoadSharing

__all__ = ["LoadSharing"]
