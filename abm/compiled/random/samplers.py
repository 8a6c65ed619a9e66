"""Exact samplers. numba's own Poisson is biased, and NumPy's streams change between releases."""

import math

import numpy as np

from abm.compiled.random.stream import Bits, next_bits, uniform
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.world import World

LAYERS = 256  # of the ziggurat
EDGE = 3.6541528853610088  # where its tail begins
MILD_CV = 3  # up to here, not even the product of two gamma draws underflows
ROOT_UNIT = 32  # keeps sums of the roots of `log_unit_gamma` finite at the largest cv


def _ziggurat() -> tuple[Floats, Floats]:
    """The widths and heights of layers of equal area under the normal curve (Marsaglia and Tsang 2000)."""
    height = math.exp(-(EDGE**2) / 2)
    area = EDGE * height + math.sqrt(math.pi / 2) * math.erfc(EDGE / math.sqrt(2))
    widths = np.zeros(LAYERS + 1)
    widths[:2] = area / height, EDGE
    for i in range(2, LAYERS):
        height += area / widths[i - 1]
        widths[i] = math.sqrt(-2 * math.log(height))
    return widths, np.exp(-(widths**2) / 2)


WIDTHS, HEIGHTS = _ziggurat()


@inline
def normal(world: World, bits: Bits) -> float:
    """A standard normal draw. It nearly always needs only these bits, and takes any more from `next_bits`."""
    layer, x = _point_in_layer(bits)
    return x if abs(x) < WIDTHS[layer + 1] else _normal_at_edge(world, bits)


@inline
def _point_in_layer(bits: Bits) -> tuple[int, float]:
    layer = signed(bits) & (LAYERS - 1)
    return layer, (signed(bits) >> 11) * 2.0**-52 * WIDTHS[layer]


@kernel
def _normal_at_edge(world: World, bits: Bits) -> float:
    while True:
        layer, x = _point_in_layer(bits)
        if abs(x) < WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _tail(world, x)
        u = uniform(world)
        if (1 - u) * HEIGHTS[layer] + u * HEIGHTS[layer + 1] < math.exp(-x * x / 2):
            return x
        bits = next_bits(world)


@inline
def _tail(world: World, side: float) -> float:
    while True:
        u = uniform(world)
        v = uniform(world)
        excess = -math.log(1 - u) / EDGE
        if excess * excess < -2 * math.log(1 - v):
            return math.copysign(EDGE + excess, side)


@kernel
def poisson(world: World, mean: float) -> int:
    """For a small mean, count a Poisson process. For a large one, transformed rejection (Hörmann 1993)."""
    if mean < 10:
        count, floor = 0, math.exp(-mean)
        product = uniform(world)
        while product > floor:
            u = uniform(world)
            count, product = count + 1, product * u
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = uniform(world)
        v = uniform(world)
        margin = 0.5 - abs(u - 0.5)
        k = np.floor((2 * a / margin + b) * (u - 0.5) + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(k)
        if k >= 0 and (margin >= 0.013 or v <= margin):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            if math.log(v * hat) <= k * math.log(mean) - mean - math.lgamma(k + 1):
                return int(k)


@kernel
def unit_gamma(world: World, cv: float) -> float:
    """A gamma draw with mean 1 and this coefficient of variation. Past MILD_CV it may underflow."""
    if cv < 1e-16:  # no float but 1 is that close to 1
        return 1.0
    shape, factor = 1 / (cv * cv), cv * cv
    if shape < 1:
        shape, factor = shape + 1, factor * (1 - uniform(world)) ** factor
    return _standard_gamma(world, shape) * factor


@kernel
def log_unit_gamma(world: World, cv: float) -> tuple[float, float]:
    """The logarithm of that draw, as `offset - (ROOT_UNIT * root)**2`: in one float, even it could overflow."""
    if cv <= MILD_CV:
        return math.log(unit_gamma(world, cv)), 0.0
    root = cv * (math.sqrt(-math.log(1 - uniform(world))) / ROOT_UNIT)
    return math.log(_standard_gamma(world, 1 + 1 / (cv * cv))) + 2 * math.log(cv), root


@inline
def _standard_gamma(world: World, shape: float) -> float:
    """For a shape of at least 1 (Marsaglia and Tsang 2000)."""
    d = shape - 1 / 3
    while True:
        z, u = normal(world, next_bits(world)), uniform(world)
        root = 1 + z / math.sqrt(9 * d)
        v = root * root * root
        if v > 0 and (u < 1 - 0.0331 * z * z * z * z or math.log(u) < z * z / 2 + d * (1 - v + math.log(v))):
            return d * v


@inline
def biased_coins(world: World, count: int, chance: float) -> Bits:
    """From 1 to 64 bits, each set with this chance: it compares a uniform number with it, a binary digit at a time."""
    heads, undecided = unsigned(0), ~unsigned(0) >> unsigned(64 - count)
    while undecided and chance > 0:
        digits, chance = next_bits(world), 2 * chance
        if chance >= 1:
            heads, undecided, chance = heads | (undecided & ~digits), undecided & digits, chance - 1
        else:
            undecided &= ~digits
    return heads


@inline
def by_cumulative(cumulative: Floats, u: float) -> int:
    """The index drawn by the uniform number `u`, given running totals of weights."""
    low, high, target = 0, len(cumulative) - 1, u * cumulative[-1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if target < cumulative[middle] else (middle + 1, high)
    return low
