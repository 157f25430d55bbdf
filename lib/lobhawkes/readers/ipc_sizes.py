"""How much each batch of an Arrow file takes once it is unpacked. pyarrow tells that only by unpacking it."""

import struct
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from lobhawkes.base.limits import MAX_UNPACKED_BYTES

_FILE_START = b"ARROW1\0\0"
_DICTIONARY = 2
"""This is the kind of a message that holds a dictionary."""
# These are the positions of fields in the tables of Arrow's Message.fbs.
_KIND_OF_A_MESSAGE = 1
_HEADER_OF_A_MESSAGE = 2
_BODY_LENGTH_OF_A_MESSAGE = 3
_DATA_OF_A_DICTIONARY = 1
_BUFFERS_OF_A_BATCH = 2
_COMPRESSION_OF_A_BATCH = 3


def unpacked_sizes(stream: Any) -> Iterator[int]:
    """Yield the bytes of each batch and dictionary, in a file or a stream of Arrow's format. It reads none of them."""
    stream.seek(0)
    position = len(_FILE_START) if stream.read(len(_FILE_START)) == _FILE_START else 0
    try:
        while metadata := _next_metadata(stream, position):
            body_at = stream.tell()
            message = _follow(metadata, 0)
            length_at = _field(metadata, message, _BODY_LENGTH_OF_A_MESSAGE)
            body_bytes = struct.unpack_from("<Q", metadata, length_at)[0] if length_at else 0
            if body_bytes:
                yield max(_unpacked_size(stream, metadata, body_at), body_bytes)
            position = body_at + body_bytes
    except (struct.error, OverflowError, IndexError):
        raise pa.ArrowInvalid("a batch's description is cut short") from None


def _next_metadata(stream: Any, position: int) -> bytes:
    """Read the description of the message at this position. It is empty at the end of the stream."""
    stream.seek(position)
    prefix = stream.read(4)
    if prefix == b"\xff\xff\xff\xff":
        prefix = stream.read(4)
    length = int.from_bytes(prefix, "little")
    if length > MAX_UNPACKED_BYTES:
        raise pa.ArrowInvalid("a batch's description is too long")
    return bytes(stream.read(length)) if length else b""


def _unpacked_size(stream: Any, metadata: bytes, body_at: int) -> int:
    """Sum the lengths with which the buffers of a compressed batch begin. The sum is zero if it is not compressed."""
    message = _follow(metadata, 0)
    batch = _follow(metadata, _field(metadata, message, _HEADER_OF_A_MESSAGE))
    if metadata[_field(metadata, message, _KIND_OF_A_MESSAGE)] == _DICTIONARY:
        batch = _follow(metadata, _field(metadata, batch, _DATA_OF_A_DICTIONARY))
    if not _field(metadata, batch, _COMPRESSION_OF_A_BATCH):
        return 0
    buffers = _follow(metadata, _field(metadata, batch, _BUFFERS_OF_A_BATCH))
    total = 0
    for number in range(struct.unpack_from("<I", metadata, buffers)[0]):
        offset, packed_bytes = struct.unpack_from("<QQ", metadata, buffers + 4 + 16 * number)
        if packed_bytes:
            stream.seek(body_at + offset)
            total += max(struct.unpack("<q", stream.read(8))[0], packed_bytes)
    return total


def _follow(metadata: bytes, position: int) -> int:
    """Return the position that the FlatBuffers reference at this one points to."""
    return position + int(struct.unpack_from("<I", metadata, position)[0])


def _field(metadata: bytes, table: int, number: int) -> int:
    """Return the position of a field of a FlatBuffers table, or zero if the table lacks it."""
    directory = table - struct.unpack_from("<i", metadata, table)[0]
    entry = 4 + 2 * number
    if entry >= struct.unpack_from("<H", metadata, directory)[0]:
        return 0
    offset = struct.unpack_from("<H", metadata, directory + entry)[0]
    return int(table + offset) if offset else 0
