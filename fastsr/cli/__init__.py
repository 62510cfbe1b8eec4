"""The `fastsr` command. Nothing slow is imported before Ctrl-C is handled and the arguments are read."""

from __future__ import annotations

from collections.abc import Sequence

from fastsr.cli.console import Console
from fastsr.cli.signals import run_stoppably
from fastsr.cli.startup import load_quickly


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 1 if a file failed, or 2 for bad arguments."""
    console = Console()

    def command() -> int:
        from fastsr.cli.arguments import parse

        arguments = parse(argv)
        console.json, console.quiet = arguments.json, arguments.quiet
        if argv is None:  # the process is ours
            load_quickly()
        from fastsr.cli.commands import run

        return run(arguments, console)

    return run_stoppably(command, console.interrupted)
