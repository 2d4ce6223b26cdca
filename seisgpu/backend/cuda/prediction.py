"""Launches of ``kernels/prediction.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each


def multiply_lags(matrix: Array, data: Array, table: Array, weights: Array) -> None:
    sizes = (matrix.size, *data.shape[1:], table.shape[1], int(len(weights) > 1))
    launch_each("prediction", "multiply_lags", matrix, data, table, weights, *sizes, count=matrix.size)


def predict_rows(out: Array, data: Array, filters: Array, table: Array, weights: Array) -> None:
    sizes = (out.size, *data.shape[1:], table.shape[1])
    launch_each("prediction", "predict_rows", out, data, filters, table, weights, *sizes, count=out.size)
