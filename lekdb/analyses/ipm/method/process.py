"""The integer population process. Neither report prints it: these equations are a reconstruction."""

import numpy as np

# Far above any lek, and low enough for a runaway draw to stay an integer.
_CEILING = 1e9


def next_spring(birds: np.ndarray, fecundity: np.ndarray, survival: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A year's births and deaths. All arrays end in age (yearling, adult) and lek; the census is before breeding."""
    recruits = rng.poisson(np.minimum((fecundity * birds).sum(axis=-2), _CEILING))
    return np.stack([recruits, rng.binomial(birds, survival).sum(axis=-2)], axis=-2)


def whole_birds(birds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rounded up or down at random, so that the mean is kept."""
    return np.floor(birds + rng.random(birds.shape)).astype(np.int64)
