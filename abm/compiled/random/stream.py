"""Random bits: xoshiro256++ (Blackman and Vigna), seeded through SplitMix64's mixing function.

A replicate has one generator for single numbers, and for batches more that step abreast in vector instructions.
"""

from abm.compiled.runtime.fields import UInt64s
from abm.compiled.runtime.jit import inline, kernel, signed, slicing, unsigned
from abm.compiled.world import World

Bits = int  # unsigned, and 64 of them
Stream = tuple[Bits, Bits, Bits, Bits]

ABREAST = 32
FIRST_BITS = 4 * ABREAST  # in `world.bits`, after their states
BATCH = 1024


@kernel
def seed_stream(world: World) -> None:
    """Start the generators of the current replicate, which depend on the key and its number alone."""
    for word in range(4):
        key, first = world.plan.key[word], world.state.replicate * (ABREAST + 1)
        world.state.stream[word] = _mixed(key, first + ABREAST)
        for i in range(ABREAST):
            world.bits[word * ABREAST + i] = _mixed(key, first + i)


@inline
def _mixed(key: Bits, count: int) -> Bits:
    z = key + unsigned(count) * unsigned(0x9E3779B97F4A7C15)
    z = (z ^ (z >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return z ^ (z >> unsigned(31))


@slicing
def batch_of_bits(world: World, n: int) -> UInt64s:
    """At most BATCH numbers, which last until the next call."""
    _step_abreast(world, n)
    return world.bits[FIRST_BITS : FIRST_BITS + n]


@kernel
def _step_abreast(world: World, n: int) -> None:
    words = world.bits
    abreast = min(ABREAST, len(words))  # were it a constant, the inner loop would be unrolled and not vectorised
    for start in range(FIRST_BITS, FIRST_BITS + n, ABREAST):
        for i in range(abreast):
            a, b, c, d, out = i, i + ABREAST, i + 2 * ABREAST, i + 3 * ABREAST, unsigned(start + i)
            words[out], (words[a], words[b], words[c], words[d]) = _step((words[a], words[b], words[c], words[d]))


@inline
def next_bits(world: World) -> Bits:
    words = world.state.stream
    bits, (words[0], words[1], words[2], words[3]) = _step((words[0], words[1], words[2], words[3]))
    return bits


@inline
def _rotated(word: Bits, by: int) -> Bits:
    return (word << unsigned(by)) | (word >> unsigned(64 - by))


@inline
def _step(rng: Stream) -> tuple[Bits, Stream]:
    s0, s1, s2, s3 = rng
    result = _rotated(s0 + s3, 23) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return result, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << unsigned(17)), _rotated(s3, 45))


@inline
def fraction(bits: Bits) -> float:
    """The bits as a number from 0 up to, but not including, 1."""
    return signed(bits >> unsigned(11)) * 2.0**-53


@inline
def uniform(world: World) -> float:
    return fraction(next_bits(world))


@inline
def odds(chance: float) -> Bits:
    """A chance, held to the range 0 to 1, in the form that `happens` takes."""
    return unsigned(min(max(0.0, chance), 1.0) * 2.0**63)


@inline
def happens(bits: Bits, odds: Bits) -> bool:
    return bits >> unsigned(1) < odds
