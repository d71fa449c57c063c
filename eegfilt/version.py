"""The versions of eegfilt and of what it stores."""

__version__ = "0.3.0"

# The versions of what eegfilt stores. Every later release must read all earlier ones.
REPORT_VERSION = 1
RECIPE_VERSION = 1
COEFFICIENTS_VERSION = 1
HDF5_LAYOUT_VERSION = 1


class StoredForm:
    """A record as the text from which stored digests and identifiers were made.

    The caller spells out its title and its fields, so that neither renaming its class nor adding a
    field changes that text.
    """

    def __init__(self, title: str, record: object, fields: str) -> None:
        listed = ", ".join(f"{name}={getattr(record, name)!r}" for name in fields.split())
        self._text = f"{title}({listed})"

    def __repr__(self) -> str:
        return self._text
