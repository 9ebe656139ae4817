import pytest

from fcbm.base.threads import parallel_map


@pytest.mark.parametrize("threads", [1, 3, 50])
def test_shared_work_comes_back_in_order_and_may_share_again(threads):
    def row(a):
        return parallel_map(lambda b: a * b, range(7), threads)

    assert parallel_map(row, range(20), threads) == [[a * b for b in range(7)] for a in range(20)]


@pytest.mark.parametrize("bad", range(4))
def test_an_error_on_any_thread_reaches_the_caller(bad):
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda item: sum(range(10**5)) / (item - bad), range(4), 4)
