"""These functions hand bytes to Arrow safely."""

import pyarrow as pa
import pyarrow.parquet as pq


def reader_of(content: bytes) -> pa.BufferReader:
    """Return a reader over a copy of the bytes in Arrow's own memory.

    Arrow's threads may let go of their input after a read has returned. If that input is Python's, and Python is
    exiting by then, the process aborts although its work is done.
    """
    sink = pa.BufferOutputStream()
    sink.write(content)
    return pa.BufferReader(sink.getvalue())


def read_parquet(content: bytes | None) -> pa.Table:
    return pq.read_table(reader_of(content or b""))
