"""One PTX instruction as one C statement. What NVRTC has not yet been seen to emit raises NotImplementedError."""

import re

_TYPE = re.compile(r"pred|[busf](8|16|32|64)")
_OPERAND = re.compile(r"\s*(\{[^}]*\}|\([^)]*\)|[^,]+)")
_ROUNDINGS = {"rz": "TO_ZERO", "rm": "DOWNWARD", "rp": "UPWARD"}
_TO_WHOLE = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|", "xor": "^"}
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
# Approximate instructions are exact here.
_FUNCTIONS = {"sqrt": "sqrt", "ex2": "exp2", "lg2": "log2", "sin": "sin", "cos": "cos", "tanh": "tanh"}

_translators = {}


def c_name(name):
    return "v_" + re.sub(r"\W", "_", name)


def _split(text):
    return [operand.strip() for operand in _OPERAND.findall(text) if operand.strip()]


def _members(operand):
    return _split(operand[1:-1]) if operand[0] in "{(" else [operand]


def _bits(kind):
    return int(kind[1:])


class Instruction:
    def __init__(self, text, addresses):
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
        self.name, *self.options = opcode.split(".")
        self.is_logical = "pred" in self.options
        self.types = [
            word.replace("pred", "u8").replace("b", "u") for word in self.options if _TYPE.fullmatch(word)
        ]
        self.type = self.types[-1] if self.types else "u32"
        self.is_float = self.type[0] == "f"
        self.operands = _split(rest)
        self._addresses = addresses
        if self.name not in _translators:
            raise NotImplementedError(text)
        code = f"{{ {_translators[self.name](self)} }}"
        self._code = f"if ({self.read(guard, 'u8')}) {code}" if guard else code

    def __str__(self):
        return self._code

    def option(self, table):
        return next((table[word] for word in self.options if word in table), None)

    def read(self, operand, kind=None):
        """An operand, by its place or its text, as a C expression of type `kind`."""
        kind = kind or self.type
        text = self.operands[operand] if isinstance(operand, int) else operand
        if text[0] == "!":
            return f"!{self.read(text[1:], kind)}"
        if special := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", text):
            return f"place.{special[1]}[{'xyz'.index(special[2])}]"
        if text in ("%laneid", "WARP_SZ"):
            return "place.laneid" if text == "%laneid" else "32"
        if re.match("0[fFdD]", text):
            return f"(Register){{0x{text[2:]}}}.{kind}"
        if re.match(r"-?\d", text):
            return f"(({kind}){text.rstrip('U')}ULL)"
        return f"(({kind}){self._addresses[text]})" if text in self._addresses else f"{c_name(text)}.{kind}"

    def sources(self):
        return [self.read(at) for at in range(1, len(self.operands))]

    def write(self, value, kind=None, target=None):
        """Integers fill their register, since a narrow result may be read as a wider one."""
        kind, target = kind or self.type, target or self.operands[0]
        if target == "_":
            return ""
        if self.is_logical:
            value = f"({value}) & 1"
        if kind[0] != "f":
            return f"{c_name(target)}.u64 = ({kind})({value});"
        if "sat" in self.options:
            value = f"__builtin_fmin(__builtin_fmax({value}, 0), 1)"
        return f"{c_name(target)}.{kind} = {value};"

    def write_rounded(self, formula, values, kind=None):
        rounding = self.option(_ROUNDINGS)
        if not rounding:
            return self.write(formula.format(*values), kind)
        # Volatile keeps the arithmetic between the two changes of mode.
        held = "".join(f"volatile __auto_type x{at} = {value}; " for at, value in enumerate(values))
        result = f"volatile {kind or self.type} y = {formula.format('x0', 'x1', 'x2')};"
        return f"{held}round_toward({rounding}); {result} round_toward(NEAREST); {self.write('y', kind)}"

    def pointer(self, operand, kind, count, access):
        base, _, offset = self.operands[operand][1:-1].partition("+")
        is_shared = "shared" in self.options
        address = f"{self.read(base.strip(), 'u32' if is_shared else 'u64')} + ({offset or 0})"
        if not {"param", "local", "const"} & set(self.options):
            space = "shared" if is_shared else "global" if "global" in self.options else "any"
            address = f"in_{space}({address}, {count * _bits(kind) // 8}, {access})"
        return f"{kind}* at = ({kind}*)({address});"


def _translates(*names):
    def register(function):
        _translators.update(dict.fromkeys(names, function))
        return function

    return register


# Moving data. Floats move as their bits.


@_translates("ld", "ldu")
def _load(i):
    kind, targets = i.type.replace("f", "u"), _members(i.operands[0])
    pointer = i.pointer(1, kind, len(targets), "READ_CONSTANT" if "nc" in i.options else "READ")
    return pointer + "".join(i.write(f"at[{at}]", kind, target) for at, target in enumerate(targets))


@_translates("st")
def _store(i):
    kind, values = i.type.replace("f", "u"), _members(i.operands[1])
    stores = "".join(f"at[{at}] = {i.read(value, kind)};" for at, value in enumerate(values))
    return i.pointer(0, kind, len(values), "WRITE") + stores


@_translates("atom", "red")
def _atomic(i):
    has_result = int(i.name == "atom")
    value = i.read(has_result + 1)
    new = i.option({"add": f"old + {value}", "or": f"old | {value}", "exch": value})
    if not new:
        raise NotImplementedError(f"atomic {i.options}")
    update = f"{i.pointer(has_result, i.type, 1, 'ATOMIC')} {i.type} old = *at; *at = {new};"
    return update + (i.write("old") if has_result else "")


@_translates("mov")
def _move(i):
    kind = i.type.replace("f", "u")
    targets, values = map(_members, i.operands)
    if len(targets) == len(values):
        return i.write(i.read(1, kind), kind)
    bits = _bits(kind) // max(len(targets), len(values))
    if len(values) > 1:
        return i.write(
            " | ".join(f"(u64){i.read(part, f'u{bits}')} << {bits * at}" for at, part in enumerate(values))
        )
    parts = (i.write(f"whole >> {bits * at}", f"u{bits}", target) for at, target in enumerate(targets))
    return f"u64 whole = {i.read(1, kind)}; {''.join(parts)}"


@_translates("selp")
def _select(i):
    kind = i.type.replace("f", "u")
    return i.write(f"{i.read(3, 'u8')} ? {i.read(1, kind)} : {i.read(2, kind)}", kind)


@_translates("cvta")
def _convert_address(i):
    shift = f" {'-' if 'to' in i.options else '+'} (u64)shared_memory" if "shared" in i.options else ""
    return i.write(i.read(1) + shift)


@_translates("cvt")
def _convert(i):
    kind, value = i.types[0], i.read(1)
    if whole := i.option(_TO_WHOLE):
        value = f"__builtin_{whole}({value})"
    if kind[0] == "f" or not i.is_float:
        return i.write_rounded(f"({kind}){{0}}", [value], kind)
    # Floats saturate. NaN gives zero, or only the top bit where a side has 64 bits.
    bits = _bits(kind)
    low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if kind[0] == "s" else (0, 2**bits - 1)
    nan = 2 ** (bits - 1) if 64 in (bits, _bits(i.type)) else 0
    choice = (
        f"x != x ? {nan}ULL : x <= {low}.0 ? {low % 2**64}ULL : x >= {high}.0 ? {high}ULL : (u64)({kind})x"
    )
    return f"f64 x = {value}; {i.write(choice, kind)}"


# Arithmetic


def _with_carry(i, left, sign, right):
    unsigned = f"u{_bits(i.type)}"
    carry_in = f" {sign} carry" if i.name.endswith("c") else ""
    carry_out = f"carry = total >> {_bits(i.type)} & 1;" if "cc" in i.options else ""
    total = f"u128 total = (u128)({unsigned})({left}) {sign} ({unsigned})({right}){carry_in};"
    return total + i.write("total") + carry_out


@_translates("add", "sub", "addc", "subc", "div", "rem", "and", "or", "xor")
def _binary(i):
    sign, (left, right) = _SIGNS[i.name[:3]], i.sources()
    if i.is_float:
        return i.write_rounded(f"{{0}} {sign} {{1}}", [left, right])
    if "cc" in i.options or i.name.endswith("c"):
        return _with_carry(i, left, sign, right)
    return i.write(f"{right} ? {left} {sign} {right} : -1" if sign in "/%" else f"{left} {sign} {right}")


@_translates("mul", "mad", "madc", "fma")
def _multiply(i):
    if i.is_float:
        fused = f"__builtin_fma{'f' if i.type == 'f32' else ''}({{0}}, {{1}}, {{2}})"
        return i.write_rounded("{0} * {1}" if i.name == "mul" else fused, i.sources())
    wide = f"{i.type[0]}{2 * _bits(i.type)}"
    product = f"({i.type if 'lo' in i.options else wide}){i.read(1)} * {i.read(2)}"
    if "hi" in i.options:
        product = f"({product} >> {_bits(i.type)})"
    if "cc" in i.options or i.name == "madc":
        return _with_carry(i, product, "+", i.read(3))
    kind = wide if "wide" in i.options else i.type
    return i.write(product if i.name == "mul" else f"{product} + {i.read(3, kind)}", kind)


@_translates("neg", "not")
def _unary(i):
    return i.write(f"{'-' if i.name == 'neg' else '~'}{i.read(1)}")


@_translates("abs")
def _magnitude(i):
    value = i.read(1)
    return i.write(f"__builtin_fabs({value})" if i.is_float else f"{value} < 0 ? -{value} : {value}")


@_translates("min", "max")
def _extreme(i):
    left, right = i.sources()
    is_left = f"{left} {'<' if i.name == 'min' else '>'} {right}"
    # A number is preferred to NaN.
    return i.write(f"{is_left} || {right} != {right} ? {left} : {right}")


@_translates("rcp", "rsqrt", *_FUNCTIONS)
def _function(i):
    if i.name == "rcp":
        return i.write_rounded("1 / {0}", i.sources())
    return i.write_rounded(
        f"{'1 / ' * (i.name == 'rsqrt')}__builtin_{_FUNCTIONS.get(i.name, 'sqrt')}({{0}})", i.sources()
    )


@_translates("copysign")
def _copy_sign(i):
    return i.write(f"__builtin_copysign({i.read(2)}, {i.read(1)})")


# Comparisons


@_translates("setp", "set")
def _compare(i):
    relation, left, right = i.options[0], i.read(1), i.read(2)
    unordered = f"({left} != {left} || {right} != {right})"
    if relation in ("nan", "num"):
        truth = "!" * (relation == "num") + unordered
    else:
        truth = f"({left} {_RELATIONS[relation[:2]]} {right})"
        if i.is_float and (relation.endswith("u") or relation == "ne"):
            truth = f"({unordered} ? {int(relation != 'ne')} : {truth})"
    if len(i.operands) > 3:
        truth = f"({truth} {_SIGNS[i.options[1]]} {i.read(3, 'u8')})"
    if i.name == "setp":
        return i.write(truth, "u8")
    return i.write(truth if i.types[0][0] == "f" else f"-{truth}", i.types[0])


@_translates("testp")
def _classify(i):
    test = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan"}[i.options[0]]
    return i.write(f"__builtin_{test}({i.read(1)}) != 0", "u8")


# Bits


@_translates("shl", "shr")
def _shift(i):
    bits, amount = _bits(i.type), i.read(2, "u32")
    sign = "<<" if i.name == "shl" else ">>"
    return i.write(f"({i.type[0]}{2 * bits}){i.read(1)} {sign} ({amount} < {bits} ? {amount} : {bits})")


@_translates("shf")
def _funnel_shift(i):
    low, high, amount = i.sources()
    amount = f"({amount} & 31)" if "wrap" in i.options else f"({amount} < 32 ? {amount} : 32)"
    both = f"((u64){high} << 32 | {low})"
    return i.write(f"{both} << {amount} >> 32" if "l" in i.options else f"{both} >> {amount}")


@_translates("popc")
def _count_ones(i):
    return f"u32 n = 0; for (u64 x = {i.read(1)}; x; x &= x - 1) ++n; {i.write('n', 'u32')}"


@_translates("clz")
def _leading_zeros(i):
    bits, value = _bits(i.type), i.read(1)
    return i.write(f"{value} ? __builtin_clzll({value}) - {64 - bits} : {bits}", "u32")


@_translates("bfe")
def _extract_field(i):
    start, length = i.read(2, "u8"), i.read(3, "u8")
    return i.write(
        f"{length} ? ({i.type[0]}64)((u64){i.read(1)} >> {start} << (64 - {length})) >> (64 - {length}) : 0"
    )


@_translates("bfi")
def _insert_field(i):
    start, length = i.read(3, "u8"), i.read(4, "u8")
    merged = f"({i.read(2)} & ~mask) | ((u64){i.read(1)} << {start} & mask)"
    return f"u64 mask = (((u128)1 << {length}) - 1) << {start}; {i.write(merged)}"


@_translates("prmt")
def _permute_bytes(i):
    low, high, choices = i.sources()
    return (
        f"u64 bytes = (u64){high} << 32 | {low}; u32 result = 0; for (int at = 0; at < 4; ++at) {{ "
        f"u32 choice = {choices} >> 4 * at; s8 byte = bytes >> 8 * (choice & 7); "
        f"result |= (u32)(u8)(choice & 8 ? byte >> 7 : byte) << 8 * at; }} {i.write('result')}"
    )


# Control


@_translates("bra")
def _branch(i):
    return f"goto {c_name(i.operands[0])};"


@_translates("ret", "exit")
def _return(i):
    return "return;"


@_translates("trap")
def _trap(i):
    return 'fail("a trap");'


@_translates("call")
def _call(i):
    (function,) = (operand for operand in i.operands if operand[0] != "(")
    if function in ("__assertfail", "vprintf"):
        return 'fail("an assertion failed");'
    parameters = [c_name(name) for operand in i.operands if operand[0] == "(" for name in _members(operand)]
    return f"{c_name(function)}((void*[]){{{', '.join(parameters) or 0}}});"


@_translates("bar", "barrier")
def _barrier(i):
    if "red" in i.options:
        raise NotImplementedError("a barrier that reduces")
    return f"warp_barrier({i.read(0)});" if "warp" in i.options else "block_barrier();"


@_translates("shfl")
def _shuffle(i):
    target, _, predicate = i.operands[0].partition("|")
    value = f"shuffle({i.options[1].upper()}, {', '.join(i.sources())}, &is_inside)"
    return f"u8 is_inside; {i.write(value, target=target)} {i.write('is_inside', 'u8', predicate or '_')}"
