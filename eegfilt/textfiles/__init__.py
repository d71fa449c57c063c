"""Users' text files, as editors and spreadsheets save them."""

from eegfilt.textfiles.decoding import read_text
from eegfilt.textfiles.number_rows import read_number_rows
from eegfilt.textfiles.tables import read_rows

__all__ = ["read_number_rows", "read_rows", "read_text"]
