"""How much a file may ask for. Each limit is far above real data, and keeps damage from exhausting memory."""

LONGEST_LINE = 1 << 26
"""In bytes. A row of adjacency this long has some eight million neighbors."""

LONGEST_PREAMBLE = 1 << 24
"""In bytes: the comments and blank lines above the first row of delimited text."""

MOST_COLUMNS = 1 << 16
"""Of any table. For records, such as JSON Lines, these are the distinct keys."""

MOST_EMPTY_CELLS = 1 << 24
"""A loader may get this many fields that records lack, and 16 more for each field that they have."""

MOST_UNLISTED_VERTICES = 1 << 23
"""A header may declare this many vertices, and one more for each byte of its file."""

DEEPEST_NESTING = 256
"""Of the elements of GraphML, the lists of GML, and the arrays and objects of JSON."""

MOST_ATTRIBUTES = 256
"""The distinct names among the attributes of edges, each of which becomes a column."""

MOST_SECTIONS = 1 << 13
"""Of a Pajek file. Each takes as long to read as a thousand edges."""

LARGEST_EXPANSION = 1 << 30
"""In bytes: a workbook unpacked, a sheet as text, or the default of an attribute over all edges."""

MOST_SHEET_ROWS = 1 << 20
"""As in Excel."""

MOST_SHEET_CELLS = 1 << 26
"""The rows of a sheet times its columns, empty ones included."""
