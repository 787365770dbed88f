"""Random numbers. Each run has its own stream, which is set in a few nanoseconds.

The generator is xoshiro256++, started by SplitMix64 as its authors advise (Blackman and Vigna
2021). Seeding one of NumPy's generators would take longer than a whole run of a small model.
"""

from __future__ import annotations

import math

import numpy as np

from arboflow.solve.stochastic.kernel.native import compiled, inlined
from arboflow.solve.stochastic.machine import Machine

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER, _SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LEAST_FOR_REJECTION = 10.0
_TAIL = 7.69711747013105  # With the tail starting here, 256 layers of equal area cover exp(-x).


def _layer_widths() -> list[float]:
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_HEIGHTS = np.array([math.exp(-x) for x in _WIDTHS])


@compiled
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MIXER
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIXER
    return word ^ (word >> np.uint64(31))


@compiled
def start_stream(m: Machine) -> None:
    word = _mixed(np.uint64(m.key) + _GOLDEN * np.uint64(m.run_numbers[m.run]))
    for i in range(4):
        word += _GOLDEN
        m.stream[i] = _mixed(word)


@inlined
def _next_word(m: Machine) -> np.uint64:
    stream = m.stream
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    both = a + d
    word = ((both << np.uint64(23)) | (both >> np.uint64(41))) + a
    c ^= a
    d ^= b
    stream[0], stream[1], stream[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    stream[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return np.uint64(word)


@inlined
def _share(word: np.uint64) -> float:
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def uniform(m: Machine) -> float:
    """A number between 0 and 1 that is neither."""
    return _share(_next_word(m))


@inlined
def exponential_and_uniform(m: Machine) -> tuple[float, float]:
    """What one event needs. The stream is read and written only once for both."""
    word, other = _next_word(m), _next_word(m)
    layer = np.int64(word & np.uint64(255))
    x: float = _share(word) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + 1] else _exponential(m, word), _share(other)


@compiled
def _exponential(m: Machine, word: np.uint64) -> float:
    """With mean 1, by the ziggurat method (Marsaglia and Tsang 2000). Few draws need a log."""
    while True:
        layer = np.int64(word & np.uint64(255))
        x: float = _share(word) * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return x
        share = uniform(m)
        if layer == 0:
            return _TAIL - math.log(share)
        if math.log(_HEIGHTS[layer] + share * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])) < -x:
            return x
        word = _next_word(m)


@compiled
def poisson(m: Machine, mean: float) -> float:
    """By inversion for a small mean, and otherwise by transformed rejection (Hörmann 1993)."""
    if mean < _LEAST_FOR_REJECTION:
        count, chance, left = 0.0, math.exp(-mean), uniform(m)
        while left > chance and chance > 1e-18:
            left -= chance
            count += 1.0
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(m) - 0.5, uniform(m)
        edge = 0.5 - abs(u)
        count = float(np.floor((2.0 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return count
        if count >= 0.0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
                return count
