"""Keyed random numbers: a draw is a hash of (seed, path, stream, year, id).

Nothing is consumed by drawing. So a person's luck does not depend on row order, on other people, on
other processes or on the number of workers, and two scenarios meet the same luck.
"""

from functools import lru_cache
from hashlib import blake2b

import numpy as np

from microsim.engine.compiled import inner_kernel, kernel

#: A draw is a whole number below this. With 31 bits, the threshold of a certain event fits in 32.
DRAW_RANGE = 2**31
_KEY_MASK = 2**63 - 1


@lru_cache(maxsize=4096)
def key_of(*parts: int | str) -> int:
    """A 63-bit key that has nothing in common with the key of any other parts."""
    digest = blake2b("\0".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") & _KEY_MASK


def combine(first: int, second: int) -> int:
    """One key from two, cheaply enough to do for every stream and year."""
    product = (first ^ second) * 0x9E3779B97F4A7C15
    return (product ^ (product >> 64)) & _KEY_MASK


def generator(*parts: int | str) -> np.random.Generator:
    """A NumPy generator with a stream of its own."""
    return np.random.default_rng(key_of(*parts))


@kernel
def scramble(identity: int, key: int) -> np.uint64:
    """Three rounds of multiply and shift, with SplitMix64's constants. One-to-one for a given key."""
    bits = (np.uint64(identity) ^ np.uint64(key)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)


@kernel
def draw(identity: int, key: int) -> np.uint32:
    return np.uint32(scramble(identity, key) >> np.uint64(33))


@inner_kernel
def quick_bits(halves: np.ndarray, row: int, key: int) -> np.uint32:
    """From ids viewed as 32-bit `halves`, which processors multiply eight at a time. The constants are Wellons'."""
    bits = np.uint32(np.uint32(halves[2 * row] ^ np.uint32(key)) * np.uint32(0xED5AD4BB))
    upper = np.uint32(halves[2 * row + 1] ^ np.uint32(key >> 31))
    bits = np.uint32(np.uint32(np.uint32(bits ^ np.uint32(bits >> np.uint32(15))) + upper) * np.uint32(0xAC4C1B51))
    bits = np.uint32(np.uint32(bits ^ np.uint32(bits >> np.uint32(15))) * np.uint32(0x31848BAB))
    return np.uint32(bits ^ np.uint32(bits >> np.uint32(14)))


@inner_kernel
def fill_either(ids: np.ndarray, key: int, quick: bool, draws: np.ndarray) -> None:
    """The full life course draws many times a year for everyone, and so uses the quick draws."""
    if quick:
        halves = ids.view(np.uint32)
        for row in range(len(ids)):
            draws[row] = np.uint32(quick_bits(halves, row, key) >> np.uint32(1))
    else:
        for row in range(len(ids)):
            draws[row] = draw(ids[row], key)


@kernel
def uniform(identity: int, key: int) -> float:
    """The same draw on (0, 1), never at either end."""
    return (draw(identity, key) + 0.5) / DRAW_RANGE


@kernel
def fill_draws(ids: np.ndarray, key: int, draws: np.ndarray) -> None:
    for row in range(len(ids)):
        draws[row] = draw(ids[row], key)


@kernel
def uniforms(ids: np.ndarray, key: int) -> np.ndarray:
    values = np.empty(len(ids))
    for row in range(len(ids)):
        values[row] = uniform(ids[row], key)
    return values


@kernel
def derived_id(origin: int, key: int) -> np.int64:
    """A new id that depends only on the given one. It is negative, so clashes with no numbered id."""
    return -np.int64(scramble(origin, key) >> np.uint64(1)) - 1


@kernel
def derived_ids(ids: np.ndarray, key: int) -> np.ndarray:
    derived = np.empty(len(ids), np.int64)
    for row in range(len(ids)):
        derived[row] = derived_id(ids[row], key)
    return derived
