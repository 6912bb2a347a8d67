"""What holds for every command, whatever its own code does."""

import sys
import traceback
from collections import Counter
from contextlib import suppress
from typing import Any

import typer
from typer.core import TyperGroup

from omr_scenarios.cli.shared import BAD_INPUT, INTERRUPTED, complain

_FAILED = 1  # as Python exits on any other error


class Commands(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        _, command, arguments = resolved = super().resolve_command(ctx, args)
        for flag in _repeated_flags(command, ctx, arguments):
            print(f"warning: {flag} takes one value, so only the last counts", file=sys.stderr)
        return resolved

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError:  # typer would take it for the end of an answer, and say only "Aborted!"
            traceback.print_exc()
            raise typer.Exit(_FAILED) from None
        except KeyboardInterrupt as interruption:
            complain("Stopped.", interruption)
            raise typer.Exit(INTERRUPTED) from None
        except MemoryError as error:
            cause = f" ({error})" if str(error) else ""
            notes = getattr(error, "__notes__", ())
        # Out here, where the traceback no longer holds on to the memory.
        print(
            f"error: out of memory{cause}: use fewer seeds, buyers, experts, dimensions or "
            "workers, or a shorter window",
            *notes,
            sep="\n",
            file=sys.stderr,
        )
        raise typer.Exit(BAD_INPUT)


def _repeated_flags(command: Any, context: Any, arguments: list[str]) -> list[str]:
    given = []
    with suppress(Exception):  # the command's own parsing says what is wrong
        *_, given = command.make_parser(type(context)(command)).parse_args(list(arguments))
    return [
        option.opts[0]
        for option, count in Counter(given).items()
        if count > 1 and not option.multiple and not option.is_flag
    ]
