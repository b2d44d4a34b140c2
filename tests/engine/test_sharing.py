import os
import threading
import time

import pytest

from simstudy.system.sharing import backlog_for


def _wait_until_taken(backlog):
    while not backlog.has_room:
        time.sleep(0.01)


def test_a_worker_does_the_tasks_that_it_has_taken():
    with backlog_for(1) as backlog:
        backlog.tasks.put(os.getpid)
        _wait_until_taken(backlog)
    assert len(backlog.results) == 1 and backlog.results != [os.getpid()]


def test_tasks_that_no_worker_has_taken_are_done_here():
    with backlog_for(0) as backlog:
        backlog.tasks.put(os.getpid)
    assert backlog.results == [os.getpid()]


def test_an_interruption_does_not_wait_for_a_worker_that_would_never_finish():
    with pytest.raises(KeyboardInterrupt), backlog_for(1) as backlog:
        backlog.tasks.put(lambda: threading.Event().wait())
        _wait_until_taken(backlog)
        raise KeyboardInterrupt
