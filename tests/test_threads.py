import threading
import time

import pytest

from abmbank import InputError, threads


def test_chunks_cover_the_rows_in_order_on_several_threads(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    both_running = threading.Barrier(2, timeout=60)

    def work(rows):
        if rows.start in (0, 40):
            both_running.wait()
        return rows.start, rows.stop

    with threads.use_threads(2):
        assert threads.over_chunks(work, 45, 10) == [(0, 10), (10, 20), (20, 30), (30, 40), (40, 45)]


def test_a_crew_works_while_its_caller_does_and_ends_before_an_error_leaves(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    begun, ended = threading.Event(), []

    def job():
        begun.set()
        while crew._pending:
            time.sleep(0.001)
        ended.append(True)

    def fail():
        crew.start([job, job])
        assert begun.wait(60)
        raise KeyError

    with threads.use_threads(2), pytest.raises(KeyError), threads.Crew() as crew:
        fail()
    assert ended == [True]


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_in_a_chunk_reaches_the_caller(count):
    with threads.use_threads(count), pytest.raises(ZeroDivisionError):
        threads.over_chunks(lambda rows: 1 / (rows.start - 50), 100, 10)


def test_a_helpers_error_drops_the_jobs_that_are_left(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    done = []

    def start():
        crew.start([lambda: 1 / 0, lambda: done.append(True)])
        assert crew._helpers[0].exception(60)

    with threads.use_threads(2), pytest.raises(ZeroDivisionError), threads.Crew() as crew:
        start()
    assert not done


@pytest.mark.parametrize("count", [0, 1.5, "2", True])
def test_threads_are_a_whole_number(count):
    with pytest.raises(InputError, match="from 1 up"), threads.use_threads(count):
        pass
