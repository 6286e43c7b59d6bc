"""LLVM code for the exponential, the logarithm and a random generator, on eight floats at once."""

import math
import struct
import sys
from typing import Any

from llvmlite import ir

WIDTH = 8

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
FUSE = ("contract",)

_FRACTION_BITS = 52
_BIAS = 1023.0

# The polynomial through exp at the nine Chebyshev points of ±ln 2/2, both ends among them.
_EXP_TERMS = [
    1.0,
    0.9999999999640528,
    0.49999999999640615,
    0.16666666995839502,
    0.0416666669957192,
    0.008333248647761997,
    0.0013888804234477926,
    0.00019924169031606512,
    2.4884462283103136e-05,
]


def _floats(number: float) -> Any:
    return ir.Constant(VECTOR, [number] * WIDTH)


def _words(number: int) -> Any:
    return ir.Constant(WORDS, [number] * WIDTH)


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number))


def keep_loops_rolled(builder: Any) -> None:
    """Our loops run a handful of times, so unrolling them would only slow the compiler."""
    builder.function.attributes.add("optsize")


def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return builder.fadd(builder.fmul(left, right, flags=FUSE), addend, flags=FUSE)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Odd and even terms are summed apart, which halves the chain of dependent operations."""
    square, halves = builder.fmul(x, x), []
    for terms in (coefficients[0::2], coefficients[1::2]):
        half = _floats(terms[-1])
        for term in reversed(terms[:-1]):
            half = multiply_add(builder, half, square, _floats(term))
        halves.append(half)
    return multiply_add(builder, halves[1], x, halves[0])


def exp(builder: Any, x: Any) -> Any:
    """exp x = 2ᵏ exp r, with k the integer nearest x / ln 2 and exp r by a polynomial."""
    for comparison, bound in (("<", _floats(-700.0)), (">", _floats(700.0))):
        x = builder.select(builder.fcmp_ordered(comparison, x, bound), bound, x)
    # Adding 1.5 × 2⁵² rounds to an integer and leaves it in the low bits, beside the bias.
    rounder = _floats(1.5 * 2.0**_FRACTION_BITS + _BIAS)
    shifted = multiply_add(builder, x, _floats(1.0 / math.log(2.0)), rounder)
    power = builder.fsub(shifted, rounder)
    rest = multiply_add(builder, power, _floats(-math.log(2.0)), x)
    series = _polynomial(builder, rest, _EXP_TERMS)
    exponent = builder.shl(builder.bitcast(shifted, WORDS), _words(_FRACTION_BITS))
    return builder.fmul(series, builder.bitcast(exponent, VECTOR))


def log(builder: Any, x: Any) -> Any:
    """log x = k ln 2 + 2 artanh((m − 1)/(m + 1)), where x = 2ᵏ m with m between √½ and √2."""
    least, big = _bits(math.sqrt(0.5)), 2.0**_FRACTION_BITS
    shifted = builder.add(builder.bitcast(x, WORDS), _words(_bits(1.0) - least))
    fraction = builder.and_(shifted, _words(2**_FRACTION_BITS - 1))
    mantissa = builder.bitcast(builder.add(fraction, _words(least)), VECTOR)
    biased = builder.or_(builder.lshr(shifted, _words(_FRACTION_BITS)), _words(_bits(big)))
    power = builder.fsub(builder.bitcast(biased, VECTOR), _floats(big + _BIAS))
    ratio = builder.fdiv(builder.fsub(mantissa, _floats(1.0)), builder.fadd(mantissa, _floats(1.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2.0 / k for k in range(1, 19, 2)])
    value = multiply_add(builder, ratio, series, builder.fmul(power, _floats(math.log(2.0))))
    is_normal = builder.and_(
        builder.fcmp_ordered(">=", x, _floats(sys.float_info.min)),
        builder.fcmp_ordered("<", x, _floats(math.inf)),
    )
    return builder.select(is_normal, value, _floats(math.nan))


def next_uniforms(builder: Any, state: list[Any]) -> tuple[Any, list[Any]]:
    """A step of xoshiro256++: floats between 0 and 1, and the new state."""

    def rotate(word: Any, by: int) -> Any:
        return builder.or_(builder.shl(word, _words(by)), builder.lshr(word, _words(64 - by)))

    first, second, third, fourth = state
    word = builder.add(rotate(builder.add(first, fourth), 23), first)
    third, fourth = builder.xor(third, first), builder.xor(fourth, second)
    state = [
        builder.xor(first, fourth),
        builder.xor(second, third),
        builder.xor(third, builder.shl(second, _words(17))),
        rotate(fourth, 45),
    ]
    from_one = builder.or_(builder.lshr(word, _words(12)), _words(_bits(1.0)))
    return builder.fsub(builder.bitcast(from_one, VECTOR), _floats(1.0 - 2.0**-53)), state
