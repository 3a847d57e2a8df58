"""Whoever watches a campaign."""

from hwctl.bench.turntable import prompt_on_terminal
from hwctl.log.records import Entry


class Operator:
    """This one sees nothing and has nothing to say."""

    def see(self, entry: Entry) -> None:
        """Must return at once: the bench is waiting."""

    def preparing(self, fraction_done: float) -> None:
        """A method is preparing its antenna."""

    def expecting(self, measurements: int, spared: int, left_s: float | None) -> None:
        """The run will take `measurements`, and leave `spared` of its budget."""

    def replaying(self, count: int, total: int) -> None:
        """A resumed run has been given `count` of the `total` readings in its log."""

    def ask(self, message: str) -> str:
        """Wait until the operator has done what the message says, and return their note."""
        return ""

    def prompt(self, message: str) -> str:
        """What they type in answer to a positioner. Raises EOFError if nobody is there."""
        return prompt_on_terminal(message)
