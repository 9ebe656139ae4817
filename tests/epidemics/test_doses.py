import numpy as np
import pytest
from scipy import stats

from fcbm.base.jit import kernel
from fcbm.epidemics.dose_kernels import AT_ONCE, may_deliver, quantile_of
from fcbm.epidemics.tie_lists import TieLists

_NO_SPELLS = np.empty(0, np.float32)
LASTING = TieLists(
    np.zeros(2, np.uint32), np.zeros(1, np.uint32), *[_NO_SPELLS] * 3, 1.0, 1, 1, False
)


@kernel
def sift(lists, most, quantiles, passes):
    for key in range(len(quantiles)):
        for tie in range(2 * AT_ONCE):
            quantiles[key, tie] = quantile_of(lists, key, 0, 0, tie)
            passes[key, tie] = (
                may_deliver(lists, key, tie - tie % AT_ONCE, most) >> tie % AT_ONCE & 1
            )


@pytest.mark.parametrize("most", [-1.0, 0.0, 0.003, 0.25, 0.6, 0.995, 7.0])
def test_the_sieve_passes_every_tie_that_can_deliver_its_dose_and_few_others(most):
    quantiles, passes = np.empty((2, 2000, 2 * AT_ONCE))
    sift(LASTING, most, quantiles, passes)
    assert passes[quantiles < most].all()
    assert not passes[quantiles > max(most, 0) + 1 / 128].any()
    assert stats.kstest(quantiles.ravel(), "uniform").pvalue > 1e-4
