import numpy as np
import pytest
from arviz_stats.base import array_stats

from lekdb.analyses.convergence import diagnose


@pytest.mark.reference
def test_diagnostics_are_those_of_arviz():
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((4, 501, 5))
    for t in range(1, 501):
        draws[:, t, 1:3] += [0.9, -0.5] * draws[:, t - 1, 1:3]
    draws[0, :, 3] = 3 * draws[0, :, 3] + 0.5
    draws[..., 4] = draws[..., 1].round()
    found, axes = diagnose(draws), {"chain_axis": 0, "draw_axis": 1}
    np.testing.assert_allclose(found.rhat, array_stats.rhat(draws, **axes), rtol=1e-6)
    np.testing.assert_allclose(found.ess_bulk, array_stats.ess(draws, method="bulk", **axes), rtol=0.01)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    np.testing.assert_allclose(found.ess_tail, tail, rtol=0.01)
    assert not found.passes()[3]
    assert not diagnose(np.ones((2, 1000))).passes()
