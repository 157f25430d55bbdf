"""The steps of steps.py as LLVM vector code, which compiles for whatever processor runs it.

numba's cache does not notice a change here: after one, delete the `__pycache__` folder beside this file.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from lobhawkes.counting.steps import LANES, STRIP


class _Arguments:
    """An intrinsic's arguments, with its arrays addressed by element."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self._context, self._builder, self._types, self._values = context, builder, signature.args, values

    def element(self, array: int, index: Any) -> Any:
        data = self._context.make_array(self._types[array])(self._context, self._builder, self._values[array]).data
        return self._builder.gep(data, [index])

    def item(self, array: int, index: Any) -> Any:
        return self._builder.load(self.element(array, index))

    def load(self, array: int, index: Any, vector: Any) -> Any:
        return self._builder.load(self._builder.bitcast(self.element(array, index), vector.as_pointer()), align=4)

    def store(self, array: int, index: Any, value: Any) -> None:
        self._builder.store(value, self._builder.bitcast(self.element(array, index), value.type.as_pointer()), align=4)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None))


@intrinsic
def locate_eight(typing: Any, found: Any, sources: Any, at: Any, lag: Any, times: Any, cursor: Any) -> Any:

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments, word = _Arguments(context, builder, signature, values), ir.IntType(64)
        vector, last = ir.VectorType(word, LANES), ir.IntType(32)(LANES - 1)
        limits = builder.add(arguments.load(1, values[2], vector), _spread(builder, values[3], LANES))
        position = cgutils.alloca_once_value(builder, values[5])
        passed = cgutils.alloca_once_value(builder, _spread(builder, values[5], LANES))
        loop, done = builder.append_basic_block("loop"), builder.append_basic_block("done")
        builder.branch(loop)
        builder.position_at_end(loop)
        start, counts = builder.load(position), builder.load(passed)
        for step in range(LANES):
            time = arguments.item(4, builder.add(start, word(step)))
            passing = builder.icmp_signed("<=", _spread(builder, time, LANES), limits)
            counts = builder.sub(counts, builder.sext(passing, vector))
        builder.store(counts, passed)
        builder.store(following := builder.add(start, word(LANES)), position)
        builder.cbranch(
            builder.icmp_signed("<=", arguments.item(4, following), builder.extract_element(limits, last)), loop, done
        )
        builder.position_at_end(done)
        arguments.store(0, values[2], counts)
        return builder.extract_element(counts, last)

    return types.int64(found, sources, types.int64, types.int64, times, types.int64), generate


@intrinsic
def sum_rows(
    typing: Any, total: Any, to: Any, rows: Any, found: Any, order: Any, start: Any, stop: Any, vectors: Any
) -> Any:

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments, vector = (
            _Arguments(context, builder, signature, values),
            ir.VectorType(ir.IntType(32), LANES * len(vectors)),
        )
        width, summed = (ir.IntType(64)(vector.count), cgutils.alloca_once_value(builder, ir.Constant(vector, None)))
        with cgutils.for_range(builder, values[6], start=values[5]) as loop:
            row = arguments.load(2, builder.mul(arguments.item(3, arguments.item(4, loop.index)), width), vector)
            builder.store(builder.add(builder.load(summed), row), summed)
        arguments.store(0, builder.mul(values[1], width), builder.load(summed))
        return context.get_dummy_value()

    return types.none(total, types.int64, rows, found, order, types.int64, types.int64, vectors), generate


@intrinsic
def add_strip(typing: Any, totals: Any, to: Any, dense: Any, at: Any, offsets: Any, weights: Any, count: Any) -> Any:

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments, vector = (
            _Arguments(context, builder, signature, values),
            ir.VectorType(ir.IntType(totals.dtype.bitwidth), STRIP),
        )
        summed = cgutils.alloca_once_value(builder, arguments.load(0, values[1], vector))
        with cgutils.for_range(builder, values[6]) as loop:
            strip = arguments.load(2, builder.add(values[3], arguments.item(4, loop.index)), vector)
            weighted = builder.mul(strip, _spread(builder, arguments.item(5, loop.index), STRIP))
            builder.store(builder.add(builder.load(summed), weighted), summed)
        arguments.store(0, values[1], builder.load(summed))
        return context.get_dummy_value()

    return types.none(totals, types.int64, dense, types.int64, offsets, weights, types.int64), generate


@numba.njit
def _trial(times: np.ndarray, ones: np.ndarray, found: np.ndarray, total: np.ndarray) -> tuple[int, int]:
    last = locate_eight(found, times, 0, 2, times, 0)
    sum_rows(total, 0, ones, found, times, 0, 3, (0,))
    add_strip(total, 0, ones, 0, times, ones, 2)
    return last, leading_zeros(np.uint64(5))


def passes_trial() -> bool:
    found, total = np.zeros(LANES, np.int64), np.zeros(STRIP, np.uint32)
    answers = _trial(np.arange(4 * LANES), np.ones(2 * STRIP, np.uint32), found, total)
    return (
        answers == (10, 61) and found.tolist() == list(range(3, 11)) and total[LANES - 1 : LANES + 1].tolist() == [5, 2]
    )
