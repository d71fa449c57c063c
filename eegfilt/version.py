"""The versions of eegfilt and of what it stores."""

__version__ = "0.2.0"

# The versions of what eegfilt stores. Every later release must read all earlier ones.
REPORT_VERSION = 1
RECIPE_VERSION = 1
COEFFICIENTS_VERSION = 1
HDF5_LAYOUT_VERSION = 1


class StoredForm:
    """A record as the text from which stored digests and identifiers were made.

    Its name and fields are spelled out by the caller, so renaming a class changes nothing.
    """

    def __init__(self, title: str, /, **fields: object) -> None:
        listed = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        self._text = f"{title}({listed})"

    def __repr__(self) -> str:
        return self._text
