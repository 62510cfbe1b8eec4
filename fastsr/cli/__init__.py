"""The `fastsr` command. Nothing slow is imported until the arguments have been read."""

from __future__ import annotations

from collections.abc import Sequence

from fastsr.cli.arguments import parse
from fastsr.cli.console import Console
from fastsr.cli.signals import run_stoppably


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 1 if a file failed, or 2 for bad arguments."""
    console = Console()

    def command() -> int:
        arguments = parse(argv)
        console.json, console.quiet = arguments.json, arguments.quiet
        from fastsr.cli.commands import run

        return run(arguments, console)

    return run_stoppably(command, console.interrupted)
