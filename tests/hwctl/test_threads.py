import threading

from hwctl.threads import Job, run_alone


def test_a_wait_ends_however_short_its_time_out():
    never_run = Job(lambda: None)
    waiting = run_alone("waiting", lambda: [never_run.wait(1e-6 * n) for n in range(200)])
    assert waiting.wait(20)
    assert not any(waiting.result())


def test_every_thread_that_waits_for_a_job_is_woken():
    released = threading.Event()
    job = run_alone("working", released.wait)
    waiters = [run_alone("waiting", job.result) for _ in range(4)]
    released.set()
    assert all(waiter.wait(20) and waiter.result() for waiter in waiters)
