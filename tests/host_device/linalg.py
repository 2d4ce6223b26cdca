"""The routines of cuBLAS, cuSOLVER and Thrust that CuPy calls for us, by NumPy. Matrices are column-major."""

import numpy as np

from tests.host_device import streams
from tests.host_device.doors import door, put_int, put_word
from tests.host_device.memory import view
from tests.host_device.state import counts, handles

# By cudaDataType, and by the letter in a routine's name.
_TYPES = {0: "f", 1: "d", 4: "F", 5: "D"}
_LETTERS = {"S": 0, "D": 1, "C": 4, "Z": 5}

_streams = {}


@door("cublasCreate", *(f"cusolverDnCreate{kind}" for kind in ("", "SyevjInfo")))
def _create(result):
    put_word(result, next(handles))


@door("cublasDestroy", "cublasSetMathMode", "cublasSetPointerMode")
@door(*(f"cusolverDnDestroy{kind}" for kind in ("", "SyevjInfo")))
def _do_nothing():
    pass


@door("cublasGetMathMode", "cublasGetPointerMode")
def _default_mode(_handle, result):
    put_int(result, 0)


@door("cublasSetStream", "cusolverDnSetStream")
def _set_stream(handle, stream):
    _streams[handle] = stream


@door()
def cublasGetVersion(_handle, result):
    put_int(result, 120900)


@door()
def cusolverGetVersion(result):
    put_int(result, 11705)


@door()
def cusolverGetProperty(part: int, result):
    put_int(result, (11, 7, 5)[part])


def _submit(handle, library, work, *arrays):
    counts.update({"launches": 1, library: 1, "bytes": sum(array.nbytes for array in arrays)})
    streams.find(_streams.get(handle, 0)).submit(work)


def _matrices(pointer, dtype, batch, rows, columns, leading):
    return view(pointer, dtype, (batch, rows, columns), (leading * columns, 1, leading))


@door("cublasGemmStridedBatchedEx")
def _multiply(
    handle, a_op: int, b_op: int, m: int, n: int, k: int, alpha,
    a, _a_type: int, a_leading: int, a_stride,
    b, _b_type: int, b_leading: int, b_stride, beta,
    c, c_type: int, c_leading: int, c_stride, batch: int,
):  # fmt: skip
    dtype = _TYPES[c_type]
    alpha, beta = (view(factor, dtype, [1])[0] for factor in (alpha, beta))
    a = view(a, dtype, (batch, m, k), (a_stride, a_leading, 1) if a_op else (a_stride, 1, a_leading))
    b = view(b, dtype, (batch, k, n), (b_stride, b_leading, 1) if b_op else (b_stride, 1, b_leading))
    c = view(c, dtype, (batch, m, n), (c_stride, 1, c_leading))

    def work():
        product = (a.conj() if a_op == 2 else a) @ (b.conj() if b_op == 2 else b)
        c[...] = alpha * product + (beta * c if beta else 0)

    _submit(handle, "cuBLAS", work, a, b, c)


@door("cublasGemmEx")
def _multiply_once(
    handle, a_op: int, b_op: int, m: int, n: int, k: int, alpha,
    a, _a_type: int, a_leading: int, b, _b_type: int, b_leading: int, beta, c, kind: int, c_leading: int,
):  # fmt: skip
    operands = (a, kind, a_leading, 0, b, kind, b_leading, 0, beta, c, kind, c_leading, 0)
    _multiply(handle, a_op, b_op, m, n, k, alpha, *operands, 1)


def _add_typed_routines(letter, kind):
    dtype = _TYPES[kind]

    @door(f"cublas{letter}gemm")
    def multiply(
        handle, a_op: int, b_op: int, m: int, n: int, k: int, alpha,
        a, a_leading: int, b, b_leading: int, beta, c, c_leading: int,
    ):  # fmt: skip
        operands = (a, kind, a_leading, b, kind, b_leading, beta, c, kind, c_leading)
        _multiply_once(handle, a_op, b_op, m, n, k, alpha, *operands)

    @door(f"cublas{letter}gemmStridedBatched")
    def multiply_batch(
        handle, a_op: int, b_op: int, m: int, n: int, k: int, alpha,
        a, a_leading: int, a_stride, b, b_leading: int, b_stride, beta, c, c_leading: int, c_stride, batch: int,
    ):  # fmt: skip
        operands = (
            a,
            kind,
            a_leading,
            a_stride,
            b,
            kind,
            b_leading,
            b_stride,
            beta,
            c,
            kind,
            c_leading,
            c_stride,
        )
        _multiply(handle, a_op, b_op, m, n, k, alpha, *operands, batch)

    eigen_name = f"cusolverDn{letter}{'sy' if dtype in 'fd' else 'he'}evjBatched"

    @door(f"{eigen_name}_bufferSize")
    def eigen_work(_handle, _job, _upper, _n, _a, _leading, _values, result):
        put_int(result, 8)

    @door(eigen_name)
    def eigen(
        handle, _job, upper: int, n: int, a, leading: int, values, _work, _size, _info, _options, batch: int
    ):
        a, values = _matrices(a, dtype, batch, n, n, leading), view(values, dtype.lower(), (batch, n))

        def work():
            values[...], a[...] = np.linalg.eigh(a, "U" if upper else "L")

        _submit(handle, "cuSOLVER", work, a, a)

    @door(f"cublas{letter}getrfBatched")
    def factorise():
        """The inversion that follows takes the matrices as they are."""

    @door(f"cublas{letter}getriBatched")
    def invert(handle, n: int, a, a_leading: int, _pivots, c, c_leading: int, _info, batch: int):
        def work():
            for source, target in zip(
                *(view(table, "u8", [batch]).tolist() for table in (a, c)), strict=True
            ):
                inverse = np.linalg.inv(_matrices(source, dtype, 1, n, n, a_leading))
                _matrices(target, dtype, 1, n, n, c_leading)[...] = inverse

        _submit(handle, "cuBLAS", work)

    @door(f"cusolverDn{letter}gesvd_bufferSize")
    def svd_work(_handle, _m, _n, result):
        put_int(result, 8)

    @door(f"cusolverDn{letter}gesvd")
    def svd(
        handle,
        u_job: int,
        v_job: int,
        m: int,
        n: int,
        a,
        leading: int,
        values,
        u,
        u_leading: int,
        v,
        v_leading: int,
    ):
        # 'O' overwrites the input, and 'S' fills the output.
        a = _matrices(a, dtype, 1, m, n, leading)
        u = a if chr(u_job & 255) == "O" else _matrices(u, dtype, 1, m, n, u_leading)
        v = a if chr(v_job & 255) == "O" else _matrices(v, dtype, 1, n, n, v_leading)
        values = view(values, dtype.lower(), (1, n))

        def work():
            u[...], values[...], v[...] = np.linalg.svd(a, full_matrices=False)

        _submit(handle, "cuSOLVER", work, a, u, v)


for _letter, _kind in _LETTERS.items():
    _add_typed_routines(_letter, _kind)


def sort(dtype, pointer, _keys, shape, descending=False):
    """Thrust is compiled into CuPy with a runtime of its own, so its caller is replaced."""
    import cupy

    assert not descending
    values = view(pointer, dtype, shape)
    counts.update({"launches": 1, "bytes": 2 * values.nbytes})
    streams.find(cupy.cuda.get_current_stream().ptr).submit(lambda: values.sort(axis=-1))
