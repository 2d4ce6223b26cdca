"""Conditions and formulas on trace headers, such as ``abs(offset) < 2000 and fldr != 12``. Nothing in them is run."""

import ast
import functools
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.core import nearest_name

COUNT = "n"
"""The name for a trace's place in the file, from 1."""

# One for each trace, or one for all.
_Values = HostArray | np.float64 | np.bool

_OPERATORS: Mapping[type, Callable[..., _Values]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LOGIC: Mapping[type, Callable[..., _Values]] = {ast.And: np.logical_and, ast.Or: np.logical_or}
_COMPARISONS: Mapping[type, Callable[..., _Values]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS: Mapping[str, np.ufunc] = {
    "abs": np.abs,
    "round": np.rint,
    "floor": np.floor,
    "ceil": np.ceil,
    "sqrt": np.sqrt,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
}
_NUMBER = r"[-+]?[0-9.]+"
_RANGE = rf"{_NUMBER}(?:\s*:\s*{_NUMBER})?"
_LISTED = re.compile(
    rf"(\w+|abs\(\s*\w+\s*\))\s*=\s*({_RANGE}(?:\s*,\s*{_RANGE})*)(?=\s*(?:$|\)|and\b|or\b))"
)
_LONGEST = 20_000


def _spelled_out(found: re.Match[str]) -> str:
    """fldr=3,10:20 as a condition in Python's words."""
    ranges = [[float(end) for end in each.split(":")] for each in found[2].split(",")]
    if any(ends[0] > ends[-1] for ends in ranges):
        raise ValueError(f"the range in {found[0]!r} runs backward; give the least value first")
    return "(" + " or ".join(f"{ends[0]} <= {found[1]} <= {ends[-1]}" for ends in ranges) + ")"


def _is_condition(node: ast.expr) -> bool:
    is_not = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_not or isinstance(node, ast.Compare | ast.BoolOp)


class Expression:
    """Values are the stored ones, with no scalar applied."""

    def __init__(self, option: str, text: object, *, is_condition: bool) -> None:
        if isinstance(text, bool) or not isinstance(text, str | int | float | np.number):
            raise TypeError(f"{option} must be text, such as 'abs(offset) < 2000', but got {text!r:.80}")
        self.text = " ".join(str(text).split())
        self._option = option
        words = re.sub(r"\b(AND|OR|NOT|IN)\b", lambda found: found[1].lower(), self.text)
        if is_condition:
            words = re.sub(r"(?<![<>=!])=(?!=)", "==", _LISTED.sub(_spelled_out, words))
        try:
            self._tree = ast.parse(words if len(words) < _LONGEST else "", mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("cannot be read") from None
        if is_condition and not _is_condition(self._tree):
            raise self._refusal("is no condition")
        called = {id(node.func) for node in ast.walk(self._tree) if isinstance(node, ast.Call)}
        self.names = {
            node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name) and id(node) not in called
        }
        self._evaluate(dict.fromkeys(self.names, np.ones(1)))

    def _refusal(self, problem: str) -> ValueError:
        return ValueError(
            f"{self._option} {self.text!r:.80} {problem}; write such as fldr=3,10:20 or 'abs(offset) < 2000 and "
            "cdp % 10 == 0', or for a value '(sx + gx) / 2'"
        )

    def _truth(self, node: ast.expr, values: Mapping[str, HostArray]) -> _Values:
        # In 'fldr == 3 or 4', the 4 would hold for every trace.
        if not _is_condition(node):
            raise self._refusal(f"has {ast.unparse(node)} where a condition belongs")
        return self._value(node, values)

    def _compared(self, node: ast.Compare, values: Mapping[str, HostArray]) -> Iterable[_Values]:
        for left, operator, right in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        ):
            if isinstance(operator, ast.In | ast.NotIn) and isinstance(right, ast.Tuple | ast.List | ast.Set):
                found = (self._value(left, values) == self._value(each, values) for each in right.elts)
                yield functools.reduce(np.logical_or, found, np.False_) ^ isinstance(operator, ast.NotIn)
            elif type(operator) in _COMPARISONS:
                yield _COMPARISONS[type(operator)](self._value(left, values), self._value(right, values))
            else:
                raise self._refusal("has a comparison that is not known")

    def _called(self, name: str, arguments: list[_Values]) -> _Values:
        if name not in _FUNCTIONS:
            raise ValueError(f"{self._option} has no function {name!r}; {nearest_name(name, _FUNCTIONS)}")
        if len(arguments) != _FUNCTIONS[name].nin:
            raise self._refusal(f"gives {name} {len(arguments)} values, and it takes {_FUNCTIONS[name].nin}")
        return _FUNCTIONS[name](*arguments)

    def _value(self, node: ast.expr, values: Mapping[str, HostArray]) -> _Values:
        def number(part: ast.expr) -> _Values:
            return np.asarray(self._value(part, values), np.float64)

        match node:
            case ast.Constant(value=int() | float() as value):
                return np.float64(value)
            case ast.Name(id=name):
                return values[name]
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return np.invert(self._truth(operand, values))
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](number(operand))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](number(left), number(right))
            case ast.BoolOp(op=joint, values=parts):
                return functools.reduce(_LOGIC[type(joint)], (self._truth(part, values) for part in parts))
            case ast.Compare():
                return functools.reduce(np.logical_and, self._compared(node, values))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._called(name, [number(each) for each in arguments])
        raise self._refusal(f"has {ast.unparse(node)!r:.40}, which is not known")

    def _evaluate(self, values: Mapping[str, HostArray]) -> _Values:
        try:
            with np.errstate(all="ignore"):
                return self._value(self._tree, values)
        except (RecursionError, OverflowError):
            raise self._refusal("is too large") from None

    def of(self, fields: survey.Fields, numbers: HostArray) -> HostArray:
        """A value for each of the traces with these headers and numbers."""
        values = {name: numbers + 1 if name == COUNT else fields[name] for name in self.names}
        return np.broadcast_to(self._evaluate(values), numbers.shape)
