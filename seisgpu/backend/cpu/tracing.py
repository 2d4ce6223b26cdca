"""The bridge between Numba kernels and the vector code of `simd`: arrays in, instructions out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu import simd
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import INT32, INT64, LANES, Complex, Value, builders, shuffle
from seisgpu.backend.memory import allocate

Index = Value | int


def scratch(vectors: int, dtype: DTypeLike) -> Array:
    """Room for this many real vectors, aligned so that none straddles a cache line."""
    return allocate((vectors * LANES,), dtype, None)


def flag_or_spare(alarm: Array) -> Array:
    """The flag of an `Alarm`, or for None one that nobody reads."""
    return np.zeros(1, np.float32) if alarm is None else alarm


def count_tiles(spectra: Array) -> int:
    """Tasks in a (gather, ..., frequency) array, at one vector of one gather's frequencies each."""
    return len(spectra) * -(-spectra.shape[-1] // LANES)


@kernel
def locate_tile(task: int, frequencies: int) -> tuple[int, int]:
    """The gather and the first frequency of one of those tasks."""
    tiles = (frequencies + LANES - 1) // LANES
    return task // tiles, task % tiles * LANES


class Memory:
    """A C-contiguous array inside traced code. Nothing is bounds-checked.

    A `scratch` array is addressed in whole vectors: ``work[i]`` is complex vector i, and `get` and `put`
    move real ones. Other arrays are addressed by element, through `item`, `load` and `store`.
    """

    def __init__(self, context: Any, kind: Any, value: Any) -> None:
        if kind.layout != "C":
            raise TypeError(f"traced code needs C-contiguous arrays, but got {kind}")
        array = context.make_array(kind)(context, builders[-1], value)
        self.is_complex = isinstance(kind.dtype, types.Complex)
        self.element = context.get_data_type(kind.dtype.underlying_float if self.is_complex else kind.dtype)
        self.shape = [Value(size) for size in cgutils.unpack_tuple(builders[-1], array.shape)]
        self._start = builders[-1].bitcast(array.data, self.element.as_pointer())

    def _pointer(self, offset: Index, kind: Any) -> Any:
        position = offset.to(INT64).ir if isinstance(offset, Value) else INT64(offset)
        return builders[-1].bitcast(builders[-1].gep(self._start, [position]), kind.as_pointer())

    def offset(self, *index: Index) -> Index:
        """The position of an element, counted in real numbers."""
        flat = index[0]
        for size, position in zip(self.shape[1:], index[1:], strict=True):
            flat = size * flat + position
        return flat * 2 if self.is_complex else flat

    def _read(self, offset: Index, lanes: int, count: Value | None = None) -> Any:
        kind = ir.VectorType(self.element, lanes)
        pointer = self._pointer(offset, kind)
        if count is None:
            return builders[-1].load(pointer, align=4)
        mask = simd.lane_numbers(INT32, lanes) < count
        arguments = [pointer, INT32(4), mask.ir, ir.Constant(kind, None)]
        return simd.call(f"llvm.masked.load.{simd.suffix(kind)}.p0", kind, arguments)

    def _write(self, offset: Index, vector: Any, count: Value | None = None) -> None:
        pointer = self._pointer(offset, vector.type)
        if count is None:
            builders[-1].store(vector, pointer, align=4)
            return
        # AMD processors take many times longer over a masked store, even if it masks nothing.
        for is_short in simd.either(count < vector.type.count):
            if is_short:
                mask = simd.lane_numbers(INT32, vector.type.count) < count
                arguments = [vector, pointer, INT32(4), mask.ir]
                simd.call(f"llvm.masked.store.{simd.suffix(vector.type)}.p0", ir.VoidType(), arguments)
            else:
                self._write(offset, vector)

    def item(self, *index: Index) -> Any:
        """One element, real or complex."""
        offset = self.offset(*index)
        parts = [
            Value(builders[-1].load(self._pointer(offset + part, self.element)))
            for part in range(1 + self.is_complex)
        ]
        return Complex(*parts) if self.is_complex else parts[0]

    def load(self, *index: Index, count: Value | None = None, lanes: int = LANES) -> Any:
        """A vector of elements from `index` on. Lanes from `count` on are zero, and are not read."""
        if not self.is_complex:
            return Value(self._read(self.offset(*index), lanes, count))
        both = self._read(self.offset(*index), 2 * LANES, None if count is None else count * 2)
        return Complex(*(Value(shuffle(both, both, range(part, 2 * LANES, 2))) for part in (0, 1)))

    def store(self, value: Value | Complex, *index: Index, count: Value | None = None) -> None:
        if isinstance(value, Complex):
            order = [lane // 2 + LANES * (lane % 2) for lane in range(2 * LANES)]
            both = shuffle(value.re.ir, value.im.ir, order)
            self._write(self.offset(*index), both, None if count is None else count * 2)
        else:
            self._write(self.offset(*index), value.ir, count)

    def prefetch(self, *index: Index) -> None:
        """Ask for a vector that will soon be loaded. An index past the end is harmless."""
        for line in range(1 + self.is_complex):
            pointer = self._pointer(self.offset(*index) + line * LANES, ir.IntType(8))
            simd.call("llvm.prefetch.p0", ir.VoidType(), [pointer, INT32(0), INT32(2), INT32(1)])

    def get(self, vector: Index) -> Value:
        return Value(self._read(vector * LANES, LANES))

    def put(self, vector: Index, value: Value) -> None:
        self._write(vector * LANES, value.ir)

    def __getitem__(self, vector: Index) -> Complex:
        return Complex(self.get(vector * 2), self.get(vector * 2 + 1))

    def __setitem__(self, vector: Index, value: Complex) -> None:
        self.put(vector * 2, value.re)
        self.put(vector * 2 + 1, value.im)

    def at(self, offset: Index, lanes: int = LANES) -> Value:
        """A few neighbouring reals, from an `offset`."""
        return Value(self._read(offset, lanes))

    def near(self, origin: Index, offsets: Value) -> Value:
        """The reals at ``origin + offsets``. A whole vector from `origin` on must exist and hold them."""
        if simd.CAN_PERMUTE and self.element == simd.FLOAT32:
            return simd.permute(self.at(origin), offsets)
        vector = simd.splat(0.0, self.element).ir
        for lane in range(LANES):
            value = builders[-1].load(self._pointer(offsets.lane(lane) + origin, self.element))
            vector = builders[-1].insert_element(vector, value, INT32(lane))
        return Value(vector)

    def pairs(self, offsets: Sequence[Index]) -> tuple[Value, Value]:
        """The reals at `LANES` offsets anywhere, and those after them. On most CPUs, plain loads do that best."""
        word = ir.IntType(128 if self.element == simd.FLOAT64 else 64)
        halves = []
        places = [0] * LANES
        for half in (0, 1):
            # In this order, one shuffle within 128-bit groups parts the pairs.
            lanes = [lane for lane in range(LANES) if lane // 2 % 2 == half]
            words = ir.Constant(ir.VectorType(word, len(lanes)), None)
            for slot, lane in enumerate(lanes):
                pair = builders[-1].load(self._pointer(offsets[lane], word), align=4)
                words = builders[-1].insert_element(words, pair, INT32(slot))
                places[lane] = half * LANES + 2 * slot
            halves.append(builders[-1].bitcast(words, ir.VectorType(self.element, LANES)))
        first, second = (
            Value(shuffle(halves[0], halves[1], [at + part for at in places])) for part in (0, 1)
        )
        return first, second

    def gathered_pairs(self, origin: Index, offsets: Value) -> tuple[Value, Value]:
        """As `pairs`, at ``origin + offsets``, for float32 where `simd.GATHERS_FAST`."""
        kind = ir.VectorType(simd.FLOAT64, LANES // 2)
        every = ir.Constant(ir.VectorType(ir.IntType(1), LANES // 2), 1)
        halves = []
        for first in (0, LANES // 2):
            indices = shuffle(offsets.ir, offsets.ir, range(first, first + LANES // 2))
            arguments = [
                ir.Constant(kind, 0.0),
                self._pointer(origin, ir.IntType(8)),
                indices,
                every,
                INT32(4),
            ]
            words = simd.call("llvm.x86.avx512.mask.gather.dpd.512", kind, arguments)
            halves.append(builders[-1].bitcast(words, ir.VectorType(self.element, LANES)))
        earlier, later = (Value(shuffle(halves[0], halves[1], range(part, 2 * LANES, 2))) for part in (0, 1))
        return earlier, later

    def set_item(self, value: Value | Complex, *index: Index) -> None:
        for part, number in enumerate(value if isinstance(value, Complex) else [value]):
            builders[-1].store(
                number.to(self.element).ir, self._pointer(self.offset(*index) + part, self.element)
            )

    def raise_unless_zero(self, nothing: Value) -> None:
        """Raise this alarm flag if a vector that should be zero is not, as after NaN or infinity times zero."""
        for is_zero in simd.either(nothing.sum().equals(0.0)):
            if not is_zero:
                self.set_item(Value(INT32(1)), 0)

    def add_at(self, offset: Index, value: Value) -> None:
        self._write(offset, (self.at(offset, value.ir.type.count) + value).ir)

    def set_at(self, offset: Index, value: Value) -> None:
        self._write(offset, value.ir)


def _wrap(context: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return Memory(context, kind, value)
    if isinstance(kind, types.BaseTuple):
        members = cgutils.unpack_tuple(builders[-1], value)
        parts = [_wrap(context, *member) for member in zip(kind, members, strict=True)]
        return kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else tuple(parts)
    return None if kind == types.none else Value(value)


def traced(function: Callable[..., None]) -> Callable[..., None]:
    """Make vector code callable from a Numba kernel, where it is inlined.

    Arrays arrive as `Memory`, numbers as `Value`, and tuples as tuples of those. Results go to arrays.
    """

    def typer(typing_context: Any, *arguments: Any) -> Any:
        packed = types.StarArgTuple.from_types([types.unliteral(argument) for argument in arguments])

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builders.append(builder)
            try:
                function(*_wrap(context, signature.args[0], values[0]))
            finally:
                builders.pop()
            return context.get_dummy_value()

        return types.none(packed), emit

    typer.__name__ = function.__name__
    return intrinsic(typer)
