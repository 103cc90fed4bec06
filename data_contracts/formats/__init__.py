"""From a file's bytes to a typed table, or a refusal that says why not."""

from data_contracts.formats.encodings import decode_text
from data_contracts.formats.locator import Locator
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.reading import read_table
from data_contracts.formats.table import Table

__all__ = ["FormatOptions", "Locator", "Table", "decode_text", "read_table"]
