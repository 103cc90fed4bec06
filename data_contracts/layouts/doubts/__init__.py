"""Signs that a table's rows are not what a layout takes them for."""
