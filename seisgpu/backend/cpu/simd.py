"""Explicit SIMD values for Numba kernels.

The auto-vectoriser gives up on transposes, gathers and recurrences. So inner loops are written as plain
Python over the classes here, and run once, at compile time, to emit LLVM vector instructions (see
`tracing.traced`). LLVM maps those to whatever the CPU has. Nothing is reordered or fused unless the code
says so, which lets an operator and its adjoint round alike.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]

LANES = 16 if "+avx512f" in _FEATURES else 8
"""Elements in a vector, in either precision."""

CAN_PERMUTE = "+avx2" in _FEATURES
"""Whether `permute` exists on this CPU."""

GATHERS_FAST = LANES == 16 and "+avx512fp16" in _FEATURES
"""Whether gather instructions beat plain loads: on Intel's server cores since 2023, but not on older ones or AMD's."""

FLOAT32 = ir.FloatType()
FLOAT64 = ir.DoubleType()
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)

# Numba compiles under a global lock, so one stack serves all threads.
builders: list[Any] = []

Operand: TypeAlias = "Value | float"


def element_of(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def call(name: str, result: Any, arguments: Sequence[Any], flags: tuple[str, ...] = ()) -> Any:
    """Call an LLVM intrinsic."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builders[-1].module, signature, name)
    return builders[-1].call(function, arguments, fastmath=flags)


def suffix(kind: Any) -> str:
    """How LLVM spells a type in the name of an intrinsic."""
    return (f"v{kind.count}" if isinstance(kind, ir.VectorType) else "") + element_of(kind).intrinsic_name


def shuffle(first: Any, second: Any, order: Sequence[int]) -> Any:
    indices = ir.Constant(ir.VectorType(INT32, len(order)), list(order))
    return builders[-1].shuffle_vector(first, second, indices)


def splat(value: Operand, element: Any, lanes: int = LANES) -> Value:
    """A vector with `value`, converted, in every lane."""
    kind = ir.VectorType(element, lanes)
    scalar = value.to(element).ir if isinstance(value, Value) else ir.Constant(element, value)
    first = builders[-1].insert_element(ir.Constant(kind, None), scalar, INT32(0))
    return Value(shuffle(first, first, [0] * lanes))


def lane_numbers(element: Any, lanes: int = LANES) -> Value:
    return Value(ir.Constant(ir.VectorType(element, lanes), list(range(lanes))))


def _align(*operands: Operand) -> list[Any]:
    """Bring operands to one type: a vector's if there is one, else a float's, else the widest integer's."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    lead = max(values, key=lambda value: (value.is_vector, value.is_float, value.element == INT64))

    def convert(operand: Operand) -> Any:
        if isinstance(operand, Value) and operand.is_vector == lead.is_vector:
            return operand.to(lead.element).ir
        if lead.is_vector:
            return splat(operand, lead.element, lead.ir.type.count).ir
        return ir.Constant(lead.element, operand)

    return [convert(operand) for operand in operands]


def _binary(for_floats: str, for_integers: str, left: Operand, right: Operand) -> Value:
    first, second = _align(left, right)
    return Value(getattr(builders[-1], for_floats if Value(first).is_float else for_integers)(first, second))


def _compare(relation: str, left: Operand, right: Operand) -> Value:
    first, second = _align(left, right)
    compare = builders[-1].fcmp_ordered if Value(first).is_float else builders[-1].icmp_signed
    return Value(compare(relation, first, second))


class Value:
    """A scalar or a vector. Scalars and Python numbers take the type of the vector they meet."""

    def __init__(self, instruction: Any) -> None:
        self.ir = instruction
        self.element = element_of(instruction.type)
        self.is_vector = isinstance(instruction.type, ir.VectorType)
        self.is_float = not isinstance(self.element, ir.IntType)

    def _with_element(self, element: Any) -> Any:
        return ir.VectorType(element, self.ir.type.count) if self.is_vector else element

    def to(self, element: Any) -> Value:
        """Convert. Floats are cut toward zero to make integers."""
        if element == self.element:
            return self
        if isinstance(element, ir.IntType):
            how = "fptosi" if self.is_float else "sext" if element.width > self.element.width else "trunc"
        else:
            how = "sitofp" if not self.is_float else "fpext" if element == FLOAT64 else "fptrunc"
        return Value(getattr(builders[-1], how)(self.ir, self._with_element(element)))

    def reinterpret(self, element: Any) -> Value:
        return Value(builders[-1].bitcast(self.ir, self._with_element(element)))

    def any(self) -> Value:
        bits = ir.IntType(self.ir.type.count)
        return Value(builders[-1].icmp_unsigned("!=", builders[-1].bitcast(self.ir, bits), bits(0)))

    def lane(self, number: int) -> Value:
        return Value(builders[-1].extract_element(self.ir, INT32(number)))

    def reduce(self, join: Callable[[Value, Value], Value]) -> Value:
        """The lanes, joined pairwise."""
        total = self
        lanes = self.ir.type.count
        while lanes := lanes // 2:
            low, high = (shuffle(total.ir, total.ir, range(start, start + lanes)) for start in (0, lanes))
            total = join(Value(low), Value(high))
        return total.lane(0)

    def sum(self) -> Value:
        return self.reduce(Value.__add__)

    def __add__(self, other: Operand) -> Value:
        return _binary("fadd", "add", self, other)

    def __sub__(self, other: Operand) -> Value:
        return _binary("fsub", "sub", self, other)

    def __rsub__(self, other: float) -> Value:
        return _binary("fsub", "sub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return _binary("fmul", "mul", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return _binary("fdiv", "", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return _binary("fdiv", "", other, self)

    def __floordiv__(self, other: Operand) -> Value:
        return _binary("", "sdiv", self, other)

    def __and__(self, other: Operand) -> Value:
        return _binary("", "and_", self, other)

    def __or__(self, other: Operand) -> Value:
        return _binary("", "or_", self, other)

    def __invert__(self) -> Value:
        return Value(builders[-1].not_(self.ir))

    def __neg__(self) -> Value:
        return Value(builders[-1].fneg(self.ir)) if self.is_float else 0 - self

    def __abs__(self) -> Value:
        return _elementwise("fabs", self)

    def __lt__(self, other: Operand) -> Value:
        return _compare("<", self, other)

    def __gt__(self, other: Operand) -> Value:
        return _compare(">", self, other)

    def outside(self, stop: Operand) -> Value:
        """Whether an integer is not in ``range(stop)``."""
        return Value(builders[-1].icmp_unsigned(">=", *_align(self, stop)))

    def equals(self, other: Operand) -> Value:
        return _compare("==", self, other)

    def __bool__(self) -> bool:
        raise TypeError("a traced value has no truth at compile time; use when() or select()")

    __radd__ = __add__
    __rmul__ = __mul__


def _elementwise(name: str, *operands: Operand, flags: tuple[str, ...] = ()) -> Value:
    arguments = _align(*operands)
    return Value(call(f"llvm.{name}.{suffix(arguments[0].type)}", arguments[0].type, arguments, flags))


def fma(left: Operand, right: Operand, addend: Operand) -> Value:
    return _elementwise("fmuladd", left, right, addend)


def rint(value: Value) -> Value:
    return _elementwise("rint", value)


def sqrt(value: Value) -> Value:
    return _elementwise("sqrt", value)


def quick_sqrt(value: Value) -> Value:
    """sqrt of finite values, within 0.6 units in the last place, or 1e-15 of zero.

    AVX-512 takes twenty cycles over a root, but its estimate is good enough for one Newton step to finish.
    """
    if LANES < 16 or value.element != FLOAT32:
        return sqrt(value)
    value = maximum(value, 1e-30)
    arguments = [value.ir, value.ir, ir.IntType(16)(-1)]
    estimate = Value(call("llvm.x86.avx512.rsqrt14.ps.512", value.ir.type, arguments))
    root = value * estimate
    return fma(fma(-root, root, value), estimate * 0.5, root)


def rsqrt(value: Value) -> Value:
    """1 / sqrt. In float32, the CPU's estimate and one Newton step, good to two units in the last place."""
    flags = ("arcp", "afn", "ninf", "contract", "reassoc")
    one, root = _align(1.0, _elementwise("sqrt", value, flags=flags))
    return Value(builders[-1].fdiv(one, root, flags=flags))


def select(condition: Value, chosen: Operand, otherwise: Operand) -> Value:
    return Value(builders[-1].select(condition.ir, *_align(chosen, otherwise)))


def minimum(value: Value, limit: Operand) -> Value:
    """The lesser. NaN gives `limit`, so a clamped index is always safe."""
    return select(value < limit, value, limit)


def maximum(value: Value, limit: Operand) -> Value:
    return select(value > limit, value, limit)


class Complex(NamedTuple):
    """Complex values, with the real and imaginary parts in vectors of their own."""

    re: Value
    im: Value

    def __add__(self, other: Complex) -> Complex:  # type: ignore[override]
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Complex | Operand) -> Complex:  # type: ignore[override]
        if not isinstance(other, Complex):
            return Complex(self.re * other, self.im * other)
        return Complex(
            fma(self.re, other.re, -(self.im * other.im)), fma(self.re, other.im, self.im * other.re)
        )

    def plus_product(self, left: Complex, right: Complex | Operand) -> Complex:
        """``self + left * right``, in fused operations only."""
        if not isinstance(right, Complex):
            return Complex(fma(left.re, right, self.re), fma(left.im, right, self.im))
        return self.plus_product(left, right.re).plus_product(left.times_i(), right.im)

    def conj(self) -> Complex:
        return Complex(self.re, -self.im)

    def times_i(self) -> Complex:
        return Complex(-self.im, self.re)

    def dot(self, other: Complex) -> Value:
        """The real part of ``conj(self) * other``."""
        return fma(self.re, other.re, self.im * other.im)


def complex_zero(element: Any) -> Complex:
    return Complex(splat(0.0, element), splat(0.0, element))


def phasor(turns: Value, element: Any) -> Complex:
    """exp(2 pi i turns) in precision `element`. Whole turns come off in float64, so none costs accuracy."""
    quarters = rint(turns * 4.0)
    angle = (fma(quarters, -0.25, turns) * math.tau).to(element)
    square = angle * angle

    def taylor(odd: int) -> Value:
        total = splat(0.0, element)
        for term in reversed(range(5 if element == FLOAT32 else 9)):
            total = fma(total, square, (-1) ** term / math.factorial(2 * term + odd))
        return total

    cosine = taylor(0)
    sine = taylor(1) * angle
    quadrant = quarters.to(INT32)
    odd, opposite = (quadrant & 1) > 0, (quadrant & 2) > 0
    re, im = select(odd, -sine, cosine), select(odd, cosine, sine)
    return Complex(select(opposite, -re, re), select(opposite, -im, im))


def pick(low: Value, high: Value, indices: Value) -> Value:
    """Lanes of two float32 vectors of 16, laid end to end, by run-time index. Its higher bits are ignored."""
    return Value(call("llvm.x86.avx512.vpermi2var.ps.512", low.ir.type, [low.ir, indices.ir, high.ir]))


def permute(vector: Value, indices: Value) -> Value:
    """Lanes of one float32 vector, by run-time index."""
    name = "avx512.permvar.sf.512" if LANES == 16 else "avx2.permps"
    return Value(call(f"llvm.x86.{name}", vector.ir.type, [vector.ir, indices.ir]))


def transpose(rows: list[Value]) -> list[Value]:
    """Transpose a square of vectors by swapping ever smaller off-diagonal blocks."""
    vectors = [row.ir for row in rows]
    size = LANES // 2
    while size:
        upper = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
        lower = [LANES + lane if lane & size else lane + size for lane in range(LANES)]
        for row in range(LANES):
            if not row & size:
                pair = vectors[row], vectors[row + size]
                vectors[row], vectors[row + size] = shuffle(*pair, upper), shuffle(*pair, lower)
        size //= 2
    return [Value(vector) for vector in vectors]


def sum_each(rows: list[Value]) -> Value:
    """The totals of a square of vectors, one in each lane. Each step of a transpose halves the vectors left."""
    size = 1
    while len(rows) > 1:
        upper = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
        lower = [LANES + lane if lane & size else lane + size for lane in range(LANES)]
        rows = [
            Value(shuffle(even.ir, odd.ir, upper)) + Value(shuffle(even.ir, odd.ir, lower))
            for even, odd in zip(rows[::2], rows[1::2], strict=True)
        ]
        size *= 2
    return rows[0]


def loop(start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
    """A run-time loop, counting up. The body is traced once; carry state through it in a `Variable`."""
    bounds = [bound.to(INT64).ir if isinstance(bound, Value) else INT64(bound) for bound in (start, stop)]
    with cgutils.for_range_slice(builders[-1], *bounds, INT64(step)) as (index, _):
        yield Value(index)


@contextlib.contextmanager
def when(condition: Value) -> Iterator[None]:
    with builders[-1].if_then(condition.ir):
        yield


def vectors(length: Value) -> Iterator[tuple[Value, Value | None]]:
    """A run-time loop over the starts of whole vectors, with None, and then any short one, with its count."""
    whole = length // LANES * LANES
    for start in loop(0, whole, LANES):
        yield start, None
    with when(whole < length):
        yield whole, length - whole


def either(condition: Value) -> Iterator[bool]:
    """A run-time if and else: the loop's body is traced once as each."""
    with builders[-1].if_else(condition.ir) as branches:
        for branch, taken in zip(branches, (True, False), strict=True):
            with branch:
                yield taken


class Variable:
    """A real or complex value that changes in a run-time loop. It ends up in registers."""

    def __init__(self, initial: Value | Complex) -> None:
        parts = initial if isinstance(initial, Complex) else [initial]
        self._slots = [cgutils.alloca_once(builders[-1], part.ir.type) for part in parts]
        self.value = initial

    @property
    def value(self) -> Any:
        parts = [Value(builders[-1].load(slot)) for slot in self._slots]
        return Complex(*parts) if len(parts) == 2 else parts[0]

    @value.setter
    def value(self, new: Value | Complex) -> None:
        for slot, part in zip(self._slots, new if isinstance(new, Complex) else [new], strict=True):
            builders[-1].store(part.ir, slot)
