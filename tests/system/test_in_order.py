"""Work on several threads whose results are taken in order."""

import threading

import pytest

from eegfilt.system.threads import in_order


def test_a_result_that_is_ready_early_waits_for_its_turn():
    later_is_done, taken = threading.Event(), []

    def work(item):
        if item == 1:
            assert later_is_done.wait(30)
        if item == 2:
            later_is_done.set()
        return item

    in_order(work, range(20), taken.append, 2)
    assert taken == list(range(20))


@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize(("bad_item", "error"), [(3, ZeroDivisionError), (9, LookupError)])
def test_the_error_of_the_earliest_item_is_raised(n_threads, bad_item, error):
    def items():
        yield from range(5)
        raise LookupError

    taken = []
    with pytest.raises(error):
        in_order(lambda item: 1 / (item - bad_item), items(), taken.append, n_threads)
    assert len(taken) == min(bad_item, 5)
