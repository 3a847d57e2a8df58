"""Making a bench safe from its addresses alone, whatever else is wrong with its file.

`hwctl safe`, the guard and any command that is refused all come here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hwctl.bench import signals
from hwctl.errors import InputError, InUseError, as_rf_warning


@contextmanager
def rf_off_on_failure(
    bench_file: Path | dict[str, Any] | None, *, may_run_code: bool = True
) -> Iterator[None]:
    """For what can fail before a bench is entered, since an earlier `set` may have left RF on.

    None is for a dry run. Where a log led to the file, nobody has yet agreed to run code it names.
    """
    if bench_file is None:
        yield
        return
    with signals.caught():
        try:
            yield
        except BaseException as error:
            signals.stop_listening()
            if outcome := _switch_off(bench_file, error, may_run_code):
                error.add_note(outcome)
            raise


def _switch_off(
    bench_file: Path | dict[str, Any], cause: BaseException, may_run_code: bool
) -> str | None:
    """Returns what the user should be told besides `cause`."""
    try:
        with signals.held():
            from hwctl.rescue.rf_off import switch_sources_off
            from hwctl.rescue.tables import read_tables

            tables = read_tables(bench_file) if isinstance(bench_file, Path) else bench_file
            is_off = switch_sources_off(tables, "the bench file", may_run_code=may_run_code)
            signals.stop_listening()
    except (InputError, InUseError):
        return None  # no file, a template, or another hwctl's bench: `cause` says so already
    except Exception as failure:
        return str(as_rf_warning(failure))
    return "RF is off." if is_off and isinstance(cause, KeyboardInterrupt) else None
