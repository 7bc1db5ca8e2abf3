"""R's default random numbers, without R: what ``sample`` draws after ``set.seed``.

The generator is the Mersenne Twister of Matsumoto and Nishimura, which NumPy supplies. Whole
numbers come from it by rejection sampling, which has been R's default since version 3.6.
"""

from __future__ import annotations

import numpy as np

from ivdose.arrays import IntArray

_STATE_WORDS = 624
_SEEDING_MULTIPLIER = 69_069
_DISCARDED_WORDS = 51  # of the congruential sequence, before those that become the state
_BITS_PER_UNIFORM = 16  # a whole number is put together from the leading bits of uniform numbers
_LARGEST_POPULATION = 10**7  # beyond it, R samples without replacement by another method


class RGenerator:
    """The random stream that follows R's ``set.seed(seed)``. Positions count from 0, not 1."""

    def __init__(self, seed: int) -> None:
        words = [seed % 2**32]
        for _ in range(_DISCARDED_WORDS + _STATE_WORDS):
            words.append((_SEEDING_MULTIPLIER * words[-1] + 1) % 2**32)
        key = np.array(words[-_STATE_WORDS:], dtype=np.uint32)
        self._twister = np.random.MT19937()
        self._twister.state = {
            "bit_generator": "MT19937",
            "state": {"key": key, "pos": _STATE_WORDS},
        }

    def skip_normals(self, count: int) -> None:
        """Move on as ``rnorm(count)`` does. Each normal number uses up two uniform ones."""
        self._twister.random_raw(2 * count)

    def with_replacement(self, population: int, size: int) -> IntArray:
        """``sample(population, size, replace = TRUE) - 1``."""
        _check_population(population)
        chosen = np.empty(0, dtype=np.intp)
        while len(chosen) < size:
            candidates = self._candidates(_bits_for(population), size - len(chosen))
            chosen = np.concatenate([chosen, candidates[candidates < population]])
        return chosen

    def without_replacement(self, population: int, size: int) -> IntArray:
        """``sample(population, size) - 1``.

        Each draw takes a uniform position among the items that are left, and the last of those
        items fills the gap.
        """
        _check_population(population)
        if size > population:
            raise ValueError(f"Cannot draw {size} of {population} items without replacement.")
        items = list(range(population))
        chosen: list[int] = []
        left = population
        while len(chosen) < size:
            # A batch is never longer than the draws still needed, nor than those that need this
            # many bits, so it takes no number from the stream that R would not take.
            bits = _bits_for(left)
            batch = min(size - len(chosen), left - 2**bits // 2)
            for position in self._candidates(bits, batch).tolist():
                if position < left:
                    left -= 1
                    chosen.append(items[position])
                    items[position] = items[left]
        return np.array(chosen, dtype=np.intp)

    def _candidates(self, bits: int, count: int) -> IntArray:
        """Uniform whole numbers below 2 to the power ``bits``."""
        pieces = bits // _BITS_PER_UNIFORM + 1
        leading = self._twister.random_raw((count, pieces)) >> (32 - _BITS_PER_UNIFORM)
        place_values = 2 ** (_BITS_PER_UNIFORM * np.arange(pieces)[::-1])
        return np.asarray(leading.astype(np.intp) @ place_values % 2**bits)


def _bits_for(population: int) -> int:
    """The fewest bits that can number this many items."""
    return (population - 1).bit_length()


def _check_population(population: int) -> None:
    if not 1 <= population <= _LARGEST_POPULATION:
        raise ValueError(f"Can draw from 1 to {_LARGEST_POPULATION:,} items, not {population:,}.")
