"""The structure of a PTX module, as C: its variables, functions, scopes and labels.

A register becomes a `Register`, a function takes an array of pointers to its parameters, and a variable's name
becomes its address. instructions.py does the rest.
"""

import re

from tests.host_device.instructions import Instruction, c_name

# A brace that opens or closes a scope, a label, a function's head, or a statement.
_PIECE = re.compile(r"\s*([{}]|[\w$]+:|[^;{}]*\.(?:entry|func)\b[^;{]*|[^;]*;)")
_REMARKS = re.compile(r"//.*|^\s*\.(?:version|target|address_size|loc|file|pragma)\b.*", re.MULTILINE)
_VARIABLE = re.compile(r"\.[busf](\d+)\s+(?:\.ptr\s+(?:\.\w+\s+)*?\.align \d+\s+)?([\w$]+)(?:\[(\d*)\])?")
_HEAD = re.compile(r"\.(entry|func)\s*(?:\(([^)]*)\))?\s*([\w$]+)\s*(?:\(([^)]*)\))?")


def _variable(declaration):
    """Its name, and the bytes of an element and of the whole."""
    bits, name, count = _VARIABLE.search(declaration).groups()
    return name, int(bits) // 8, int(bits) // 8 * int(count or 1)


def _aligned(size):
    return -(-size // 16) * 16


class _Module:
    def __init__(self):
        self.lines = []
        self.addresses = {}
        self.kernels = {}
        self.tables = bytearray()
        self.shared_bytes = 0
        self._kernel = None
        self._run = []

    def add(self, piece):
        if piece in "{}":
            self._run.append(piece)
        elif piece.endswith(":"):
            self.end_run()
            self.lines.append(f"{c_name(piece[:-1])}:;")
        elif head := _HEAD.search(piece):
            self._begin_function(*head.groups())
        elif piece == ";":
            self._run.append(piece)
        elif piece.startswith("."):
            self._declare(piece[:-1])
        else:
            self._instruct(Instruction(piece[:-1], self.addresses))

    def end_run(self):
        """Instructions are counted by straight runs, just before the first of each."""
        counted = [at for at, line in enumerate(self._run) if isinstance(line, Instruction)]
        if counted:
            self._run.insert(counted[0], f"instructions += {len(counted)};")
        self.lines += map(str, self._run)
        self._run = []

    def _instruct(self, instruction):
        self._run.append(instruction)
        if instruction.name in ("bar", "barrier", "shfl"):
            assert self._kernel, "a barrier in a function that was not inlined"
            self._kernel[1] = True
        if instruction.name in ("bra", "ret", "exit"):
            self.end_run()

    def _begin_function(self, kind, results, name, parameters):
        self.end_run()
        variables = [
            _variable(part) for part in f"{results or ''},{parameters or ''}".split(",") if part.strip()
        ]
        for index, (parameter, _, _) in enumerate(variables):
            self.addresses[parameter] = f"(u64)parameters[{index}]"
        self._kernel = None
        if kind == "entry":
            self._kernel = self.kernels[name] = [[size for _, _, size in variables], False]
        self.lines.append(f"{'' if self._kernel else 'static '}void {c_name(name)}(void** parameters)")

    def _declare(self, declaration):
        if declaration.startswith(".reg"):
            names = []
            for name, count in re.findall(r"([%\w$]+)(?:<(\d+)>)?", declaration.split(None, 2)[2]):
                names += [f"{name}{number}" for number in range(int(count))] if count else [name]
            self._run.append(f"Register {', '.join(map(c_name, names))};")
            return
        name, width, size = _variable(declaration)
        if declaration.startswith((".local", ".param")):
            self._run.append(f"u8 {c_name(name)}[{size}] __attribute__((aligned(16)));")
            self.addresses[name] = f"(u64){c_name(name)}"
        elif ".shared" in declaration and ".extern" in declaration:
            self.addresses[name] = "DYNAMIC_SHARED"
        elif ".shared" in declaration:
            self.addresses[name] = str(self.shared_bytes)
            self.shared_bytes += _aligned(size)
        else:
            self.addresses[name] = f"(u64)(tables + {len(self.tables)})"
            values = re.findall(r"-?\w+", declaration.partition("=")[2])
            numbers = (int(re.sub("^0[fFdD]", "0x", value), 0) % 256**width for value in values)
            content = b"".join(number.to_bytes(width, "little") for number in numbers)
            self.tables += content.ljust(_aligned(size), b"\0")


def translate(text):
    """A module's C, its kernels' parameter sizes and whether they have barriers, and its static memory."""
    module = _Module()
    for piece in _PIECE.findall(_REMARKS.sub("", text)):
        module.add(" ".join(piece.split()))
    module.end_run()
    opening = [
        f"enum {{ DYNAMIC_SHARED = {module.shared_bytes} }};",
        f"u8 tables[] __attribute__((aligned(16))) = {{{', '.join(map(str, module.tables)) or 0}}};",
        "static u8 carry;",
    ]
    return {
        "code": "\n".join(opening + module.lines),
        "kernels": module.kernels,
        "shared_bytes": module.shared_bytes,
        "table_bytes": len(module.tables),
    }
