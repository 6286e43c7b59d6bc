"""Linear algebra on small matrices of lanes.

Rows are read and written four entries at a time, so up to three entries past a row's end, and the
row after a matrix's last, may change. Nothing is ever computed from those.
"""

from sampler.simd.jit import inline, part
from sampler.simd.lanes import Floats, Lanes, Value, add, item, log, put, splat, sqrt

Quad = tuple[Value, Value, Value, Value]
QUAD = 4


@inline
def zero_quad() -> Quad:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0)


@inline
def quad_at(matrix: Floats, row: int, column: int) -> Quad:
    first, second = item(matrix, row, column), item(matrix, row, column + 1)
    return first, second, item(matrix, row, column + 2), item(matrix, row, column + 3)


@inline
def put_quad(quad: Quad, vector: Floats, first: int) -> None:
    put(quad[0], vector, first)
    put(quad[1], vector, first + 1)
    put(quad[2], vector, first + 2)
    put(quad[3], vector, first + 3)


@inline
def plus_scaled(quad: Quad, by: Value, other: Quad) -> Quad:
    first, second = quad[0] + by * other[0], quad[1] + by * other[1]
    return first, second, quad[2] + by * other[2], quad[3] + by * other[3]


@inline
def _scaled(by: Value, quad: Quad) -> Quad:
    return by * quad[0], by * quad[1], by * quad[2], by * quad[3]


@inline
def dot(left: Floats, right: Floats, count: int) -> Lanes:
    even = odd = splat(0.0)
    for index in range(1, count, 2):
        even = even + item(left, index - 1) * item(right, index - 1)
        odd = odd + item(left, index) * item(right, index)
    if count & 1:
        even = even + item(left, count - 1) * item(right, count - 1)
    return even + odd


@inline
def add_scaled(by: Value, source: Floats, target: Floats, count: int) -> None:
    for index in range(count):
        add(by * item(source, index), target, index)


@inline
def _update_lower(
    sign: float, left: Floats, right: Floats, count: int, size: int, out: Floats
) -> None:
    for top in range(0, size, 2):
        for column in range(0, top + 2, QUAD):
            upper, lower = quad_at(out, top, column), quad_at(out, top + 1, column)
            for row in range(count):
                values = quad_at(right, row, column)
                upper = plus_scaled(upper, sign * item(left, row, top), values)
                lower = plus_scaled(lower, sign * item(left, row, top + 1), values)
            put_quad(upper, out[top], column)
            put_quad(lower, out[top + 1], column)


@part
def add_product(left: Floats, right: Floats, count: int, size: int, out: Floats) -> None:
    """Add leftᵀ right, over their first `count` rows, to the lower triangle of `out`."""
    _update_lower(1.0, left, right, count, size, out)


@part
def eliminate(form: Floats, head: int, size: int, factor: Floats) -> Lanes:
    """Integrate exp(−xᵀGx/2) over the entries of x from `head` to `size`, last first.

    `form` holds the lower triangle of G, and is left with that of the first `head` entries.
    `factor` gets a row of the Cholesky factor R for each entry taken out, with the inverse on its
    diagonal. Returns the log of the integral's constant, less the usual power of 2π.
    """
    product, count = splat(1.0), size - head
    for row in range(count - 1, -1, -1):
        pivot = item(form, head + row, head + row)
        for later in range(row + 1, count):
            pivot = pivot - item(factor, later, head + row) * item(factor, later, head + row)
        inverse = sqrt(pivot) * (1.0 / pivot)
        for column in range(0, head + row, QUAD):
            rest = quad_at(form, head + row, column)
            for later in range(row + 1, count):
                by = -item(factor, later, head + row)
                rest = plus_scaled(rest, by, quad_at(factor, later, column))
            put_quad(_scaled(inverse, rest), factor[row], column)
        put(inverse, factor, row, head + row)
        product = product * inverse
    _update_lower(-1.0, factor, factor, count, head, form)
    return log(product)


@inline
def multiply_row(vector: Floats, matrix: Floats, size: int, out: Floats) -> None:
    for column in range(0, size, QUAD):
        product = zero_quad()
        for index in range(size):
            product = plus_scaled(product, item(vector, index), quad_at(matrix, index, column))
        put_quad(product, out, column)


@part
def multiply_rows(rows: Floats, count: int, matrix: Floats, size: int, out: Floats) -> None:
    for top in range(0, count, 2):
        for column in range(0, size, QUAD):
            upper = lower = zero_quad()
            for index in range(size):
                values = quad_at(matrix, index, column)
                upper = plus_scaled(upper, item(rows, top, index), values)
                lower = plus_scaled(lower, item(rows, top + 1, index), values)
            put_quad(upper, out[top], column)
            put_quad(lower, out[top + 1], column)
