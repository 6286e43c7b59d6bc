"""Explicit random streams for kernels.

NumPy's generators need the reference counts that kernels do without. A stream is the four words
of xoshiro256++ (Blackman and Vigna), keyed by a seed and a position, so a patient's or a path's
numbers never depend on which thread drew them.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Floats, Lanes, aligned_zeros, log, splat, sqrt, uniforms

Stream = NDArray[np.uint64]
Streams = NDArray[np.uint64]
"""A stream for each lane, as a column."""

_LAYERS = 256
_TAIL = 3.6541528853610088
_LAYER_AREA = 0.00492867323399


def _ziggurat_edges() -> Floats:
    """The widths of Marsaglia and Tsang's layers of equal area under exp(−x²/2), widest first."""
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    while len(edges) < _LAYERS:
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2)
        edges.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)

# Taylor's series in x², highest term first. Up to a quarter turn they are right to 1e-11.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


def stream_key(*entropy: int) -> np.uint64:
    """One well-mixed word from a seed and whatever else tells its uses apart."""
    text = " ".join(map(str, entropy)).encode()
    return np.uint64(int.from_bytes(hashlib.blake2b(text, digest_size=8).digest()))


def empty_stream() -> Stream:
    return np.zeros(4, np.uint64)


def empty_streams() -> Streams:
    return aligned_zeros(4, WIDTH).view(np.uint64)


@inline
def start_stream(stream: Stream, key: np.uint64, position: int) -> None:
    """Fill the state from the SplitMix64 sequence of `key`, four words to a position."""
    for word in range(4):
        mixed = key + np.uint64(4 * position + word + 1) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        stream[word] = mixed ^ (mixed >> np.uint64(31))


@inline
def start_streams(streams: Streams, key: np.uint64, position: int) -> None:
    for lane in range(WIDTH):
        start_stream(streams[:, lane], key, WIDTH * position + lane)


@inline
def _next_word(stream: Stream) -> np.uint64:
    first, second, third, fourth = stream[0], stream[1], stream[2], stream[3]
    both = first + fourth
    word: np.uint64 = ((both << np.uint64(23)) | (both >> np.uint64(41))) + first
    third ^= first
    fourth ^= second
    stream[0] = first ^ fourth
    stream[1] = second ^ third
    stream[2] = third ^ (second << np.uint64(17))
    stream[3] = (fourth << np.uint64(45)) | (fourth >> np.uint64(19))
    return word


@inline
def uniform(stream: Stream) -> float:
    """Uniform on the open interval from 0 to 1."""
    return (float(np.int64(_next_word(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@inline
def _layer_point(stream: Stream) -> tuple[np.uint64, float]:
    word = _next_word(stream)
    layer = word & np.uint64(_LAYERS - 1)
    return layer, (float(np.int64(word >> np.uint64(11))) * 2.0**-52 - 1.0) * _EDGES[layer]


@part
def _normal_off_core(stream: Stream, layer: np.uint64, value: float) -> float:
    """The one ziggurat draw in a hundred that falls in the tail or under the curve's edge."""
    while abs(value) >= _EDGES[layer + np.uint64(1)]:
        if layer == 0:
            excess = exponential(stream) / _TAIL
            while 2.0 * exponential(stream) < excess * excess:
                excess = exponential(stream) / _TAIL
            return math.copysign(_TAIL + excess, value)
        floor, ceiling = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        if floor + uniform(stream) * (ceiling - floor) < math.exp(-0.5 * value * value):
            break
        layer, value = _layer_point(stream)
    return value


@inline
def normal(stream: Stream) -> float:
    layer, value = _layer_point(stream)
    if abs(value) < _EDGES[layer + np.uint64(1)]:
        return value
    return _normal_off_core(stream, layer, value)


@inline
def _series(terms: tuple[float, ...], x: Lanes) -> Lanes:
    value = splat(terms[0])
    for term in terms[1:]:
        value = value * x + term
    return value


@inline
def normals(streams: Streams) -> tuple[Lanes, Lanes]:
    """Two in each lane, by Box and Muller's method, which has no branch."""
    radius = sqrt(-2.0 * log(uniforms(streams)))
    half_angle = math.pi * (uniforms(streams) - 0.5)
    square = half_angle * half_angle
    sine, cosine = half_angle * _series(_SINE, square), _series(_COSINE, square)
    return radius * (2.0 * sine * cosine), radius * (cosine * cosine - sine * sine)


@part
def gamma(stream: Stream, shape: float) -> float:
    """Gamma with unit rate, by Marsaglia and Tsang's method."""
    boost = uniform(stream) ** (1.0 / shape) if shape < 1.0 else 1.0
    centre = shape + 2.0 / 3.0 if shape < 1.0 else shape - 1.0 / 3.0
    while True:
        draw = normal(stream)
        cube = (1.0 + draw / math.sqrt(9.0 * centre)) ** 3
        if cube > 0.0:
            slack = 0.5 * draw * draw + centre * (1.0 - cube + math.log(cube))
            if not slack + exponential(stream) < 0.0:
                return float(boost * centre * cube)
