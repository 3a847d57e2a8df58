import signal
import threading
import time
from contextlib import contextmanager

import pytest

from hwctl.bench import signals, windows_console
from hwctl.errors import Interrupted


def signalled(block, count, steps):
    with block:
        for _ in range(count):
            signal.raise_signal(signal.SIGINT)
            steps.append("went on")


@pytest.mark.parametrize(
    ("unless_repeated", "count", "survived"), [(True, 1, 1), (True, 2, 1), (False, 3, 3)]
)
def test_signals_wait_for_a_block_and_a_caught_one_leaves_the_next_working(
    unless_repeated, count, survived
):
    with signals.caught():
        for _ in range(2):
            signals.begin_afresh()
            steps = []
            with pytest.raises(Interrupted):
                signalled(signals.held(unless_repeated=unless_repeated), count, steps)
            assert len(steps) == survived


def test_a_signal_just_after_an_interrupt_cannot_cut_the_unwinding_short():
    steps = []

    def interrupted_twice():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGINT)
            steps.append("made safe")

    with signals.caught(), pytest.raises(Interrupted) as caught:
        interrupted_twice()
    assert (steps, caught.value.signal_number) == (["made safe"], signal.SIGTERM)


def test_a_waiting_signal_hides_no_error_and_is_raised_later():
    def fail_with_a_signal_waiting():
        with signals.held():
            signal.raise_signal(signal.SIGINT)
            raise TimeoutError

    with signals.caught():
        with pytest.raises(TimeoutError):
            fail_with_a_signal_waiting()
        with pytest.raises(Interrupted), signals.held():
            pass
    with pytest.raises(TimeoutError), signals.caught():
        fail_with_a_signal_waiting()
    with signals.caught(), signals.held():
        pass  # that one belonged to the run that has ended


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
def test_nohup_and_a_programs_own_handlers_are_respected_and_all_are_put_back():
    own = {signal.SIGHUP: signal.SIG_IGN, signal.SIGUSR1: lambda *_: None}
    given = own | {signal.SIGTERM: lambda *_: None}
    before = {number: signal.signal(number, handler) for number, handler in given.items()}
    untouched = {number: signal.getsignal(number) for number in (signal.SIGTSTP, signal.SIGTERM)}
    try:
        with signals.caught():
            assert {number: signal.getsignal(number) for number in own} == own
            assert signal.getsignal(signal.SIGTSTP) == untouched[signal.SIGTSTP]
        assert signal.getsignal(signal.SIGTERM) == untouched[signal.SIGTERM]
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def test_a_closing_console_breaks_into_a_reading_and_waits_for_the_safe_exit(monkeypatch):
    """The test plays Windows, which calls the handler on a thread and then ends the process."""
    handlers, steps = [], []

    @contextmanager
    def registered(handler):
        handlers.append(handler)
        yield

    def close_the_console():
        handlers[0](2)
        steps.append("process ended")

    def read_slowly():
        with signals.held(unless_repeated=True):
            windows.start()
            for _ in range(300):
                time.sleep(0.1)

    monkeypatch.setattr(windows_console, "_registered", registered)
    windows = threading.Thread(target=close_the_console)
    with signals.caught():
        assert handlers[0](0) is False, "Ctrl-C is left to Python"
        started_s = time.monotonic()
        with pytest.raises(Interrupted):
            read_slowly()
        assert time.monotonic() - started_s < 20
        time.sleep(0.05)
        steps.append("made safe")
    windows.join()
    assert steps == ["made safe", "process ended"]
