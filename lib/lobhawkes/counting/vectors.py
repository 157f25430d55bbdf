"""These are the steps of steps.py as LLVM vector code, which compiles for whatever processor runs it."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lobhawkes.counting.steps import BYTE_STRIP, FULL_BYTE, LANES, STRIP


class _Arguments:
    """This wraps an intrinsic's arguments, so that its arrays can be addressed by element."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self._context = context
        self._builder = builder
        self._types = signature.args
        self._values = values

    def _array(self, array: int) -> Any:
        return self._context.make_array(self._types[array])(self._context, self._builder, self._values[array])

    def length(self, array: int) -> Any:
        return self._array(array).nitems

    def element(self, array: int, index: Any) -> Any:
        return self._builder.gep(self._array(array).data, [index])

    def item(self, array: int, index: Any) -> Any:
        return self._builder.load(self.element(array, index))

    def load(self, array: int, index: Any, lanes: int) -> Any:
        vector = _vector(self._types[array], lanes)
        return self._builder.load(self._builder.bitcast(self.element(array, index), vector.as_pointer()), align=1)

    def store(self, array: int, index: Any, value: Any) -> None:
        self._builder.store(value, self._builder.bitcast(self.element(array, index), value.type.as_pointer()), align=1)


def _vector(array_type: Any, lanes: int) -> Any:
    return ir.VectorType(ir.IntType(array_type.dtype.bitwidth), lanes)


def _llvm_function(builder: Any, name: str, result: Any, vectors: list[Any]) -> Any:
    full_name = f"{name}.v{vectors[0].count}i{vectors[0].element.width}"
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, vectors), full_name)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None))


@intrinsic
def locate(typing: Any, found: Any, sources: Any, lag: Any, times: Any, cursor: Any) -> Any:
    """Merge without branches: each step compares eight sources with eight times, and moves on in one of them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _Arguments(context, builder, signature, values)
        word = ir.IntType(64)
        vector = _vector(found, LANES)
        lag = values[2]
        count = arguments.length(1)

        def in_every_lane(value: Any) -> Any:
            return _spread(builder, builder.trunc(value, vector.element), LANES)

        source = cgutils.alloca_once_value(builder, word(0))
        time = cgutils.alloca_once_value(builder, values[4])
        passed = cgutils.alloca_once_value(builder, in_every_lane(values[4]))
        loop = builder.append_basic_block("loop")
        done = builder.append_basic_block("done")
        builder.branch(loop)
        builder.position_at_end(loop)
        first_source = builder.load(source)
        first_time = builder.load(time)
        counts = builder.load(passed)
        limits = builder.add(arguments.load(1, first_source, LANES), _spread(builder, lag, LANES))
        for step in range(LANES):
            one_time = arguments.item(3, builder.add(first_time, word(step)))
            passing = builder.icmp_signed("<=", _spread(builder, one_time, LANES), limits)
            counts = builder.sub(counts, builder.sext(passing, vector))
        arguments.store(0, first_source, counts)
        last_limit = builder.add(arguments.item(1, builder.add(first_source, word(LANES - 1))), lag)
        sources_done = builder.ashr(builder.sub(last_limit, one_time), word(63))  # all ones or all zeros
        source_step = builder.and_(sources_done, word(LANES))
        builder.store(next_source := builder.add(first_source, source_step), source)
        builder.store(builder.sub(builder.add(first_time, word(LANES)), source_step), time)
        kept = builder.and_(counts, in_every_lane(builder.not_(sources_done)))
        builder.store(builder.or_(kept, in_every_lane(builder.and_(first_time, sources_done))), passed)
        builder.cbranch(builder.icmp_signed("<", next_source, count), loop, done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(found, sources, types.int64, times, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _Arguments(context, builder, signature, values).element(0, values[1])
        builder.load_atomic(address, "monotonic", array.dtype.bitwidth // 8)  # atomic, so that it is not left out
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def sum_rows(
    typing: Any, total: Any, to: Any, rows: Any, found: Any, order: Any, start: Any, stop: Any, vectors: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _Arguments(context, builder, signature, values)
        lanes = LANES * len(vectors)
        width = ir.IntType(64)(lanes)
        summed = cgutils.alloca_once_value(builder, ir.Constant(_vector(rows, lanes), None))
        with cgutils.for_range(builder, values[6], start=values[5]) as loop:
            position = builder.zext(arguments.item(3, arguments.item(4, loop.index)), width.type)
            row = arguments.load(2, builder.mul(position, width), lanes)
            builder.store(builder.add(builder.load(summed), row), summed)
        arguments.store(0, builder.mul(values[1], width), builder.load(summed))
        return context.get_dummy_value()

    return types.none(total, types.int64, rows, found, order, types.int64, types.int64, vectors), generate


@intrinsic
def add_strip(
    typing: Any, totals: Any, to: Any, dense: Any, at: Any, offsets: Any, weights: Any, start: Any, stop: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _Arguments(context, builder, signature, values)
        sums = _vector(weights, STRIP)
        summed = cgutils.alloca_once_value(builder, ir.Constant(sums, None))
        with cgutils.for_range(builder, values[7], start=values[6]) as loop:
            strip = arguments.load(2, builder.add(values[3], arguments.item(4, loop.index)), STRIP)
            weighted = builder.mul(builder.zext(strip, sums), _spread(builder, arguments.item(5, loop.index), STRIP))
            builder.store(builder.add(builder.load(summed), weighted), summed)
        added = builder.zext(builder.load(summed), _vector(totals, STRIP))
        arguments.store(0, values[1], builder.add(arguments.load(0, values[1], STRIP), added))
        return context.get_dummy_value()

    return types.none(totals, types.int64, dense, types.int64, offsets, weights, types.int64, types.int64), generate


@intrinsic
def add_byte_strip(typing: Any, totals: Any, to: Any, dense: Any, at: Any, offsets: Any, start: Any, stop: Any) -> Any:
    """Add strips of bytes. The sums saturate, so one that is not full is exact."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _Arguments(context, builder, signature, values)
        sums = _vector(dense, BYTE_STRIP)
        saturating_add = _llvm_function(builder, "llvm.uadd.sat", sums, [sums, sums])
        largest = _llvm_function(builder, "llvm.vector.reduce.umax", sums.element, [sums])
        summed = cgutils.alloca_once_value(builder, ir.Constant(sums, None))
        with cgutils.for_range(builder, values[6], start=values[5]) as loop:
            strip = arguments.load(2, builder.add(values[3], arguments.item(4, loop.index)), BYTE_STRIP)
            builder.store(builder.call(saturating_add, [builder.load(summed), strip]), summed)
        fits = builder.icmp_unsigned("<", builder.call(largest, [builder.load(summed)]), sums.element(FULL_BYTE))
        with builder.if_then(fits, likely=True):
            added = builder.zext(builder.load(summed), _vector(totals, BYTE_STRIP))
            arguments.store(0, values[1], builder.add(arguments.load(0, values[1], BYTE_STRIP), added))
        return fits

    return types.boolean(totals, types.int64, dense, types.int64, offsets, types.int64, types.int64), generate


@numba.njit
def _trial(times: np.ndarray, ones: np.ndarray, found: np.ndarray, total: np.ndarray) -> None:
    prefetch(ones, 0)
    locate(found, times[:LANES], 2, times, 0)
    sum_rows(total, 0, ones, found, times, 0, 3, (0,))
    add_strip(total, 0, ones, 0, times, ones, 0, 2)
    add_byte_strip(total, 0, ones.view(np.uint8), 0, times, 0, 4)  # any four bytes in a row hold a single one


def passes_trial() -> bool:
    found = np.zeros(LANES, np.int32)
    total = np.zeros(BYTE_STRIP, np.uint32)
    _trial(np.arange(4 * LANES), np.ones(2 * STRIP, np.uint32), found, total)
    return found.tolist() == list(range(3, 11)) and total[LANES - 1 : LANES + 1].tolist() == [6, 3]
