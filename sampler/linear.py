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
        for column in range(0, top + WIDTH, WIDTH):
            gram = tile_product(rows, top, rows, column, first_rows[top // WIDTH], count)
            done = tile_product(factor, top, factor, column, top + WIDTH, size)
            for offset in range(WIDTH):
                store(gram[offset] - done[offset], factor, top + offset, column)
        for pivot in range(min(top + WIDTH, size) - 1, max(top, 1) - 1, -1):
            reciprocal = 1.0 / item(factor, pivot, pivot)
            inverse = math.sqrt(reciprocal) if reciprocal > 0.0 else math.nan
            inverses[pivot] = inverse
            product *= inverse
            for row in range(pivot - 1, top - 1, -1):
                multiple = item(factor, pivot, row) * reciprocal
                for column in range(top, -1, -WIDTH):
                    reduced = load(factor, row, column) - multiple * load(factor, pivot, column)
                    store(reduced, factor, row, column)
            for column in range(0, top + WIDTH, WIDTH):
                scaled = load(factor, pivot, column) * inverse
                kept = where_below(load(POSITIONS, 0) + column, pivot + 1, scaled, 0.0)
                store(kept, factor, pivot, column)
        if not 1e-150 < product < 1e150 or top == 0:
            log_integral += math.log(product) if product != 0.0 else math.nan
            product = 1.0
    log_integral -= 0.5 * factor[0, 0]
    store(where_below(load(POSITIONS, 0), 1.0, 1.0, 0.0), factor, 0, 0)
    inverses[0] = 1.0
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
    """out = R⁻ᵀ, which is upper triangular, with zeros up to whole lanes."""
    width = whole_lanes(size)
    for top in range(width - WIDTH, -1, -WIDTH):
        stop = min(top + WIDTH, size)
        for column in range(0, width, WIDTH):
            below = tile_product(factor, top, out, column, top + WIDTH, min(column + WIDTH, size))
            store_tile(below, out, top, column)
        for row in range(stop - 1, top - 1, -1):
            for column in range(top, width, WIDTH):
                place = load(POSITIONS, 0) + (column - row)
                rest = where_below(place * place, 0.5, 1.0, 0.0) - load(out, row, column)
                for later in range(stop - 1, row, -1):
                    rest = rest - item(factor, later, row) * load(out, later, column)
                store(rest * item(inverses, row), out, row, column)
