"""This module packs arrays of non-negative integers into bytes, without loss."""

import numpy as np
import pyarrow as pa

from lobhawkes.base.jit import jit, jit_step

_LEVEL_MEMORY = 0.6
"""The past has this weight in a column's running level."""
_SPREAD_MEMORY = 0.875
"""The past has this weight in the running size of a column's errors."""
_LONGEST_RUN = 20
"""A run of this many ones is followed by the value in full."""


def to_planes(values: np.ndarray) -> bytes:
    """Pack integers as their width in bytes, their number, and their byte planes under zstd."""
    narrow = values.astype(np.min_scalar_type(int(values.max(initial=0))).newbyteorder("<"), order="C")
    planes = np.ascontiguousarray(narrow.reshape(-1).view(np.uint8).reshape(-1, narrow.itemsize).T)
    return (
        bytes([narrow.itemsize]) + values.size.to_bytes(8, "little") + _zstd().compress(planes.tobytes(), asbytes=True)
    )


def from_planes(blob: bytes) -> np.ndarray:
    width = blob[0]
    number = int.from_bytes(blob[1:9], "little")
    planes = _zstd().decompress(blob[9:], decompressed_size=width * number)
    values = np.zeros((number, 8), np.uint8)
    for place, plane in enumerate(np.frombuffer(planes, np.uint8).reshape(width, number)):
        values[:, place] = plane
    return values.view("<i8")[:, 0]


def to_rice(values: np.ndarray, scales: np.ndarray) -> bytes:
    """Pack `values[row, group, column]`, which are about `scales[row, group]` times a level that drifts over the rows.

    Each value's error of prediction gets a Rice code. IEEE arithmetic makes the predictions the same everywhere.
    """
    words = np.zeros(3 * values.size + 2, np.uint32)  # pages that are never written cost nothing
    used = _rice(np.ascontiguousarray(values, np.int64), np.ascontiguousarray(scales, np.float64), words, False)
    return used.to_bytes(8, "little") + _zstd().compress(words[:used].astype("<u4").tobytes(), asbytes=True)


def from_rice(blob: bytes, scales: np.ndarray, columns: int) -> np.ndarray:
    used = int.from_bytes(blob[:8], "little")
    words = np.frombuffer(_zstd().decompress(blob[8:], decompressed_size=4 * used), "<u4")
    values = np.empty((*scales.shape, columns), np.int64)
    _rice(values, np.ascontiguousarray(scales, np.float64), np.append(words, np.zeros(2, np.uint32)), True)
    return values


def _zstd() -> pa.Codec:
    return pa.Codec("zstd", compression_level=1)


@jit
def _rice(values: np.ndarray, scales: np.ndarray, words: np.ndarray, decoding: bool) -> int:
    """Write `words` from `values`, or the reverse. One function does both, so that both make the same predictions."""
    rows, groups, columns = values.shape
    level = np.zeros((groups, columns))
    spread = np.zeros((groups, columns))
    low_bits = np.zeros((groups, columns), np.int64)
    position = 0
    for row in range(rows):
        for group in range(groups):
            scale = scales[row, group]
            weight = (1 - _LEVEL_MEMORY) / scale if scale > 0 else 0.0
            for column in range(columns):
                predicted = np.int64(level[group, column] * scale + 0.5)
                bits = low_bits[group, column]
                if decoding:
                    folded, position = _read_code(words, position, bits)
                    values[row, group, column] = predicted + ((folded >> 1) ^ -(folded & 1))
                else:
                    error = values[row, group, column] - predicted
                    folded = (error << 1) ^ (error >> 63)
                    position = _write_code(words, position, bits, folded)
                if scale > 0:
                    level[group, column] = _LEVEL_MEMORY * level[group, column] + weight * values[row, group, column]
                    size = _SPREAD_MEMORY * spread[group, column] + (1 - _SPREAD_MEMORY) * folded
                    spread[group, column] = size
                    low_bits[group, column] += np.int64(size >= (2 << bits) and bits < 31) - np.int64(
                        size < (1 << bits) and bits > 0
                    )
    return (position + 31) // 32


@jit_step
def _write_code(words: np.ndarray, position: int, bits: int, value: int) -> int:
    run = min(value >> bits, _LONGEST_RUN)
    position = _write_bits(words, position, (1 << run) - 1, run + 1)
    if run < _LONGEST_RUN:
        return _write_bits(words, position, value & ((1 << bits) - 1), bits)
    return _write_bits(words, _write_bits(words, position, value & 0xFFFFFFFF, 32), value >> 32, 32)


@jit_step
def _write_bits(words: np.ndarray, position: int, value: int, count: int) -> int:
    word = np.uint64(position >> 5)
    shifted = value << (position & 31)
    words[word] |= shifted & 0xFFFFFFFF
    words[word + np.uint64(1)] = shifted >> 32
    return position + count


@jit_step
def _read_code(words: np.ndarray, position: int, bits: int) -> tuple[int, int]:
    ahead = _next_32_bits(words, position)
    run = 0
    while ahead >> run & 1:
        run += 1
    position += run + 1
    if run < _LONGEST_RUN:
        return run << bits | _next_32_bits(words, position) & ((1 << bits) - 1), position + bits
    return _next_32_bits(words, position) | _next_32_bits(words, position + 32) << 32, position + 64


@jit_step
def _next_32_bits(words: np.ndarray, position: int) -> int:
    word = np.uint64(position >> 5)
    return (np.int64(words[word]) | np.int64(words[word + np.uint64(1)]) << 32) >> (position & 31) & 0xFFFFFFFF  # type: ignore[return-value]
