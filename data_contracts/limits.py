"""How large a drop may be. Each limit lies well above real use and is checked before the work."""

MAX_FILE_BYTES = 16 * 2**30
"""A file as received, or all the part files of a folder together."""

MAX_UNPACKED_BYTES = 16 * 2**30
"""What an archive, a workbook or a Parquet file holds once unpacked."""

MAX_PACKING_RATIO = 500
"""Unpacked over packed size of an archive or workbook, once past ``PACKING_RATIO_FROM_BYTES``."""

PACKING_RATIO_FROM_BYTES = 64 * 2**20

MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_PART_FILES = 10_000

MAX_LINE_BYTES = 2**20
"""One line of a text file."""

MAX_WORKBOOK_BYTES = 2 * 2**30
"""An Excel workbook once unpacked."""

MAX_SHEET_CELLS = 25_000_000
"""Rows times columns of a sheet's used range. Unlike other files, a sheet is loaded whole."""

MAX_SCENARIOS = 50_000_000
"""The scenarios that a plan may declare: ``scenarios``, or ``periods`` times ``samples``."""
