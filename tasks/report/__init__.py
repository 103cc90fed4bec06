"""The report: what it says, and how it is laid out as a page and as a workbook."""
