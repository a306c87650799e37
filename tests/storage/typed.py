"""A column of four rows for each of Arrow's types."""

import datetime
import decimal
import uuid

import pyarrow as pa

_LISTS = [[1, None], [], None, [2**40]]
_TEXTS = ["żółw", "", None, "a text of more than twelve bytes"]
_DAYS = [datetime.date(2024, 2, 29), None, datetime.date(1900, 1, 1), datetime.date(1970, 1, 1)]
_PRICES = [decimal.Decimal("19.99"), None, decimal.Decimal("-0.01"), decimal.Decimal(0)]
_TICKS = [1, None, 86_399, 0]

COLUMNS = {
    "null": pa.nulls(4),
    "bool": pa.array([True, None, False, True]),
    "int8": pa.array([-128, None, 127, 0], pa.int8()),
    "uint64": pa.array([2**64 - 1, None, 0, 1], pa.uint64()),
    "float16": pa.array([0.5, None, -2.0, 1.0], pa.float32()).cast(pa.float16()),
    "float32": pa.array([0.1, None, -0.0, float("inf")], pa.float32()),
    "float64": pa.array([0.1, None, -0.0, 5e-324]),
    "decimal": pa.array(_PRICES, pa.decimal128(9, 2)),
    "wide_decimal": pa.array(_PRICES, pa.decimal256(50, 4)),
    "date": pa.array(_DAYS),
    "time": pa.array(_TICKS, pa.time32("s")),
    "instant": pa.array(_TICKS, pa.timestamp("ns", "Asia/Tokyo")),
    "duration": pa.array(_TICKS, pa.duration("ms")),
    "interval": pa.array([(1, 2, 3), None, (0, 0, 0), (-1, 0, 5)], pa.month_day_nano_interval()),
    "text": pa.array(_TEXTS),
    "large_text": pa.array(_TEXTS, pa.large_string()),
    "text_view": pa.array(_TEXTS, pa.string_view()),
    "repeated_text": pa.array(["a motorway with many lanes"] * 3 + [None]),
    "category": pa.DictionaryArray.from_arrays([1, None, 0, 1], ["low", "high", "unused"], ordered=True),
    "view_category": pa.DictionaryArray.from_arrays([1, None, 0, 1], pa.array(["a", "b"], pa.string_view())),
    "bytes": pa.array([b"\xff\0", b"", None, b"b"]),
    "bytes_view": pa.array([b"\xff\0", b"", None, b"b"], pa.binary_view()),
    "fixed_bytes": pa.array([b"ab", None, b"\0\0", b"cd"], pa.binary(2)),
    "uuid": pa.array([uuid.UUID(int=7).bytes, None, bytes(16), b"x" * 16], pa.binary(16)).cast(pa.uuid()),
    "list": pa.array(_LISTS),
    "tags": pa.array([["a", None], None, [], _TEXTS], pa.large_list(pa.string_view())),
    "list_view": pa.array(_LISTS, pa.list_view(pa.int64())),
    "point": pa.array([[0.5, 1], None, [2, 3], [4, None]], pa.list_(pa.float32(), 2)),
    "record": pa.array([{"a": 1, "b": ["x"]}, None, {"a": None, "b": None}, {"a": 2, "b": []}]),
    "map": pa.array([[("k", 1)], None, [], [("k", 2), ("l", None)]], pa.map_(pa.string(), pa.int32())),
}
