"""A deadline that is enforced ends work that never asks for the time."""

import signal
import time

import pytest

from cbf_safety_filter.sos.deadline import Deadline, OutOfTime


def test_an_endless_loop_is_ended_and_the_alarm_is_put_back():
    before = signal.getsignal(signal.SIGALRM)
    with pytest.raises(OutOfTime), Deadline.after(0.05).enforced():
        for _ in range(10**10):
            pass
    assert signal.getsignal(signal.SIGALRM) == before
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_budget_of_work_is_not_spent_by_waiting_for_the_processor():
    deadline = Deadline.of_work(0.1)
    with deadline.enforced():
        time.sleep(0.25)
    assert not deadline.passed
    with pytest.raises(OutOfTime), deadline.enforced():
        for _ in range(10**10):
            pass
