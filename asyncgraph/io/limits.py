"""Limits on input. Each is far above real data, and keeps a damaged file from exhausting memory."""

LONGEST_LINE = 1 << 26
"""In bytes. An adjacency row this long has about eight million neighbors."""

LONGEST_PREAMBLE = 1 << 24
"""In bytes: the comments and blank lines above the first row of delimited text."""

MOST_COLUMNS = 1 << 16
"""For records, such as JSON Lines, the columns are the distinct keys."""

MOST_EMPTY_CELLS = 1 << 24
"""A loader may receive this many absent fields, plus 16 for each field that is present."""

MOST_SPARSE_PROPERTIES = 64
"""Records that have 16 absent fields for each that is present keep only this many keys as properties."""

MOST_UNLISTED_VERTICES = 1 << 23
"""A header may declare this many vertices, and one more for each byte of its file."""

DEEPEST_NESTING = 256
"""Applies to XML elements, GML lists, DOT subgraphs, and JSON arrays and objects."""

MOST_ATTRIBUTES = 256
"""Distinct edge attribute names. Each becomes a column."""

MOST_SECTIONS = 1 << 13
"""Sections of a Pajek file. Each takes as long to read as a thousand edges."""

LARGEST_EXPANSION = 1 << 30
"""In bytes: an unpacked workbook, a sheet as text, or attribute defaults copied to all edges."""

MOST_SHEET_ROWS = 1 << 20
"""The same as Excel's limit."""

MOST_SHEET_CELLS = 1 << 26
"""The rows of a sheet times its columns, empty ones included."""
