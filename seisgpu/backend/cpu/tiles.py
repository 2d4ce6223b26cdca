"""Tiles of traces: a vector of rows at a time, transposed so that each row has a SIMD lane."""

from seisgpu.backend.cpu.simd import LANES, Value, loop, minimum, splat, transpose, vectors
from seisgpu.backend.cpu.tracing import Memory, traced


def count_row_tiles(rows: int) -> int:
    return -(-rows // LANES)


Coming = tuple[Memory | None, Value] | None
"""Rows and the number of their tile that will be needed next."""


def fetch_ahead(coming: Coming, vector: Value) -> None:
    """Start to bring one vector of a tile into the cache. Spread through arithmetic, that hides the memory's delay."""
    if coming is not None and (rows := coming[0]) is not None:
        rows.prefetch(coming[1] * LANES, minimum(vector, rows.shape[1]) * LANES)


def _tile_rows(rows: Memory, tile: Value) -> list[Value]:
    # A short last tile repeats its last row, which is harmless to read and to write.
    return [minimum(tile * LANES + lane, rows.shape[0] - 1) for lane in range(LANES)]


@traced
def load_tile(work: Memory, rows: Memory, tile: Value, length: Value) -> None:
    """Put a tile's columns in vectors, followed by zeros up to `length`.

    A tile may overhang by a vector of vectors.
    """
    indices = _tile_rows(rows, tile)
    width = rows.shape[1]

    for column, count in vectors(width):
        for step, vector in enumerate(transpose([rows.load(row, column, count=count) for row in indices])):
            work.put(column + step, vector)
    for vector in loop(width, length):
        work.put(vector, splat(0.0, work.element))


@traced
def store_tile(rows: Memory, work: Memory, tile: Value, base: Memory | None) -> None:
    """Undo `load_tile`, adding the rows of `base` if there is one."""
    indices = _tile_rows(rows, tile)
    width = rows.shape[1]

    for column, count in vectors(width):
        square = transpose([work.get(column + step) for step in range(LANES)])
        for row, vector in zip(indices, square, strict=True):
            total = vector if base is None else vector + base.load(row, column, count=count)
            rows.store(total, row, column, count=count)
