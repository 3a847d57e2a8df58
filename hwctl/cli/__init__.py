"""The command line. Commands import what they need when they run, so that --help is quick."""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Annotated, ParamSpec

import typer

from drivers.errors import DeviceError
from hwctl.cli import antenna, board, by_hand, doctor, learning, results, running, safe, study
from hwctl.errors import HwctlError, InputError, with_notes
from hwctl.notes import printed_notes

_P = ParamSpec("_P")
_FAILED, _BAD_INPUT, _SIGNALLED = 1, 2, 128

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hwctl {version('hwctl')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the pixel-antenna coders and transmit weights that deliver the most power.

    \b
    Examples:
      hwctl demo                   Watch a whole run, with no hardware.
      hwctl init                   Write bench.toml, to describe your bench.
      hwctl run bench.toml --sim   Try that file on the simulator.
      hwctl doctor bench.toml      Check the real devices.
      hwctl run bench.toml         Search for their best setting.
    """


def _without_tracebacks(command: Callable[_P, None]) -> Callable[_P, None]:
    @wraps(command)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> None:
        try:
            with printed_notes():
                command(*args, **kwargs)
        except KeyboardInterrupt as error:
            number = getattr(error, "signal_number", signal.SIGINT)
            _leave(error, f"stopped by {signal.Signals(number).name}", _SIGNALLED + number)
        except EOFError as error:
            _leave(error, f"a file or a connection ended too early: {error!r}", _FAILED)
        except InputError as error:
            _leave(error, str(error), _BAD_INPUT)
        except (HwctlError, DeviceError, OSError) as error:
            _leave(error, str(error), _FAILED)

    return guarded


def _leave(error: BaseException, message: str, status: int) -> None:
    with suppress(OSError):  # after a hang-up there is no terminal
        print(f"hwctl: {with_notes(error, message)}", file=sys.stderr)
    raise typer.Exit(status)


def _group(name: str, description: str) -> typer.Typer:
    group = typer.Typer(help=description, no_args_is_help=True, rich_markup_mode=None)
    app.add_typer(group, name=name)
    return group


def _register(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        name = command.__name__.rstrip("_")  # `set_` and `import_` keep clear of Python's own words
        group.command(name)(_without_tracebacks(command))


_register(app, running.demo, running.init, running.run, running.campaign, running.resume)
_register(app, results.report, results.export, results.codebook, study.study)
_register(app, doctor.doctor, by_hand.set_, by_hand.read, by_hand.apply, safe.safe)
_register(
    _group("antenna", "Import, learn and inspect antennas."),
    antenna.import_,
    learning.learn,
    antenna.show,
    antenna.correct,
)
_register(_group("board", "Build and test a switch board."), board.firmware, board.check)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a console's code page may lack some of a user's text
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    app(prog_name="hwctl")
