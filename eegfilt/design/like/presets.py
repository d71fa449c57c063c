"""The table of packages, which is in design/presets.py."""

from eegfilt.design.presets import PRESETS

__all__ = ["PRESETS"]
