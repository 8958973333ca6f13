"""The type of an entry in a query's schema, and of its total."""

INT64 = "int64"
UINT64 = "uint64"
FLOAT64 = "float64"
# The types of metrics. Their shape is empty for one number, and otherwise their length.
INTEGER = "integer"
REAL = "real"

METRICS = (INTEGER, REAL)
FLOATS = (FLOAT64, REAL)
ALL = (INT64, UINT64, FLOAT64, *METRICS)
