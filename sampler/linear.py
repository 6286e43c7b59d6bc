"""Linear algebra on small matrices, in tiles of eight by eight."""

import math

from sampler.jit import inline, part
from sampler.lanes import (
    POSITIONS,
    WIDTH,
    Floats,
    Integers,
    Lanes,
    item,
    load,
    splat,
    store,
    total,
    where_below,
    whole_lanes,
)

Tile = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def tile_product(left: Floats, top: int, right: Floats, column: int, first: int, stop: int) -> Tile:
    """The tile of leftᵀ right at row `top` and `column`, summed over rows `first` to `stop`."""
    a = b = c = d = e = f = g = h = splat(0.0)
    for row in range(first, stop):
        values = load(right, row, column)
        a = a + item(left, row, top) * values
        b = b + item(left, row, top + 1) * values
        c = c + item(left, row, top + 2) * values
        d = d + item(left, row, top + 3) * values
        e = e + item(left, row, top + 4) * values
        f = f + item(left, row, top + 5) * values
        g = g + item(left, row, top + 6) * values
        h = h + item(left, row, top + 7) * values
    return a, b, c, d, e, f, g, h


@inline
def load_tile(matrix: Floats, top: int, column: int) -> Tile:
    rows = matrix[top:]
    a, b, c = load(rows, 0, column), load(rows, 1, column), load(rows, 2, column)
    d, e, f = load(rows, 3, column), load(rows, 4, column), load(rows, 5, column)
    return a, b, c, d, e, f, load(rows, 6, column), load(rows, 7, column)


@inline
def store_tile(tile: Tile, matrix: Floats, top: int, column: int) -> None:
    for offset, values in enumerate(tile):
        store(values, matrix, top + offset, column)


@inline
def dot(left: Floats, right: Floats, stop: int) -> float:
    """The product of two vectors over whole lanes."""
    product = splat(0.0)
    for start in range(0, stop, WIDTH):
        product = product + load(left, start) * load(right, start)
    return total(product)


@inline
def _pivot_row(row: Lanes, lane: int, top: int, size: int, inverses: Floats) -> Lanes:
    """A reduced row of the diagonal tile, divided by the root of its pivot."""
    if not 0 < top + lane < size:
        inverses[top + lane] = 1.0
        return row
    pivot = row[lane]
    inverses[top + lane] = inverse = math.sqrt(pivot) * (1.0 / pivot)
    return where_below(load(POSITIONS, 0), lane + 1, row * inverse, 0.0)


@inline
def _factorize_tile(tile: Tile, top: int, size: int, inverses: Floats) -> Tile:
    a, b, c, d, e, f, g, h = tile
    h = _pivot_row(h, 7, top, size, inverses)
    g = _pivot_row(g - h[6] * h, 6, top, size, inverses)
    f = _pivot_row(f - h[5] * h - g[5] * g, 5, top, size, inverses)
    e = _pivot_row(e - h[4] * h - g[4] * g - f[4] * f, 4, top, size, inverses)
    d = _pivot_row(d - h[3] * h - g[3] * g - f[3] * f - e[3] * e, 3, top, size, inverses)
    c = _pivot_row(c - h[2] * h - g[2] * g - f[2] * f - e[2] * e - d[2] * d, 2, top, size, inverses)
    b = b - h[1] * h - g[1] * g - f[1] * f - e[1] * e - d[1] * d - c[1] * c
    b = _pivot_row(b, 1, top, size, inverses)
    a = a - h[0] * h - g[0] * g - f[0] * f - e[0] * e - d[0] * d - c[0] * c - b[0] * b
    return _pivot_row(a, 0, top, size, inverses), b, c, d, e, f, g, h


@inline
def _divide_tile(tile: Tile, factor: Floats, inverses: Floats, top: int) -> Tile:
    """Solve Dᵀ X = tile, for the factor's diagonal tile D at `top`."""
    a, b, c, d, e, f, g, h = tile
    r, i = factor[top:, top:], inverses[top:]
    h = h * i[7]
    g = (g - r[7, 6] * h) * i[6]
    f = (f - r[7, 5] * h - r[6, 5] * g) * i[5]
    e = (e - r[7, 4] * h - r[6, 4] * g - r[5, 4] * f) * i[4]
    d = (d - r[7, 3] * h - r[6, 3] * g - r[5, 3] * f - r[4, 3] * e) * i[3]
    c = (c - r[7, 2] * h - r[6, 2] * g - r[5, 2] * f - r[4, 2] * e - r[3, 2] * d) * i[2]
    b = b - r[7, 1] * h - r[6, 1] * g - r[5, 1] * f - r[4, 1] * e - r[3, 1] * d
    b = (b - r[2, 1] * c) * i[1]
    a = a - r[7, 0] * h - r[6, 0] * g - r[5, 0] * f - r[4, 0] * e - r[3, 0] * d
    return (a - r[2, 0] * c - r[1, 0] * b) * i[0], b, c, d, e, f, g, h


@inline
def _difference(left: Tile, right: Tile) -> Tile:
    a, b, c, d = left[0] - right[0], left[1] - right[1], left[2] - right[2], left[3] - right[3]
    e, f, g, h = left[4] - right[4], left[5] - right[5], left[6] - right[6], left[7] - right[7]
    return a, b, c, d, e, f, g, h


@part
def factorize(
    rows: Floats, count: int, first_rows: Integers, size: int, factor: Floats, inverses: Floats
) -> float:
    """Find lower triangular R with RᵀR = BᵀB, eliminating from the last column to column 1.

    With θ₀ = 1 and the other θ free, returns log ∫ exp(−|Bθ|²/2) dθ, less the usual power of 2π.
    What is left in the corner is the least sum of squares; the corner itself is set to 1.
    """
    log_integral, product = 0.0, 1.0
    for top in range(whole_lanes(size) - WIDTH, -1, -WIDTH):
        for column in range(top, -1, -WIDTH):
            gram = tile_product(rows, top, rows, column, first_rows[top // WIDTH], count)
            tile = _difference(gram, tile_product(factor, top, factor, column, top + WIDTH, size))
            if column == top:
                tile = _factorize_tile(tile, top, size, inverses)
            else:
                tile = _divide_tile(tile, factor, inverses, top)
            store_tile(tile, factor, top, column)
        for pivot in range(top, top + WIDTH):
            product *= item(inverses, pivot)
        if not 1e-150 < product < 1e150 or top == 0:
            log_integral, product = log_integral + math.log(product), 1.0
    log_integral -= 0.5 * factor[0, 0]
    store(where_below(load(POSITIONS, 0), 1.0, 1.0, 0.0), factor, 0, 0)
    return float(log_integral)


@inline
def solve_lower(factor: Floats, inverses: Floats, size: int, right: Floats, out: Floats) -> None:
    """Solve R out = right, and fill the rest of the last lanes with zeros."""
    for top in range(0, size, WIDTH):
        stop = min(top + WIDTH, size)
        store(splat(0.0), out, top)
        for row in range(top, stop):
            rest = item(right, row) - dot(factor[row], out, top)
            for column in range(top, row):
                rest -= item(factor, row, column) * item(out, column)
            out[row] = rest * item(inverses, row)


@inline
def multiply_lower(factor: Floats, size: int, right: Floats, out: Floats) -> None:
    """out = R right, where `right` ends in zeros."""
    for row in range(size):
        out[row] = dot(factor[row], right, row + 1)


@inline
def invert_transposed(factor: Floats, inverses: Floats, size: int, out: Floats) -> None:
    """out = R⁻ᵀ, which is upper triangular, up to whole lanes."""
    width = whole_lanes(size)
    for top in range(width - WIDTH, -1, -WIDTH):
        for column in range(0, width, WIDTH):
            for row in range(top, top + WIDTH):
                place = load(POSITIONS, 0) + (column - row)
                store(
                    where_below(place * place, 0.5 if row < size else 0.0, 1.0, 0.0),
                    out,
                    row,
                    column,
                )
            if column >= top:
                below = tile_product(
                    factor, top, out, column, top + WIDTH, min(column + WIDTH, size)
                )
                tile = _difference(load_tile(out, top, column), below)
                store_tile(_divide_tile(tile, factor, inverses, top), out, top, column)
