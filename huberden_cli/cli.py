"""The command group: finds each command when it is needed, and turns failures into exit statuses."""

import errno
import importlib
import os
from typing import Any

import click

from huberden_cli import __version__, terminal
from huberden_cli.errors import HuberdenError, SettingsError

COMMANDS = ("denoise", "preview", "noise", "score", "add-noise", "config", "compare", "reproduce")
EXIT_FAILED, EXIT_USAGE, EXIT_INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module("huberden_cli.commands." + cmd_name.replace("-", "_"))
        command: click.Command = module.command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        first = args[0]
        is_path = os.path.exists(first) or any(sign in first for sign in "./\\*")
        if first not in COMMANDS and is_path and not ctx.resilient_parsing:
            line = " ".join(map(terminal.quoted, args))
            raise SettingsError(f"{first} is not a command. To denoise it: huberden denoise {line}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        terminal.escape_what_cannot_be_shown()
        terminal.set_verbosity(terminal.NORMAL)
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            terminal.error("interrupted")
            ctx.exit(EXIT_INTERRUPTED)
        except (HuberdenError, OSError, MemoryError) as failure:
            if isinstance(failure, OSError) and failure.errno == errno.EPIPE:
                raise  # Click ends quietly when the reader of a pipe has gone.
            terminal.error(terminal.describe(failure))
            ctx.exit(EXIT_USAGE if isinstance(failure, SettingsError) else EXIT_FAILED)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="huberden", message="%(prog)s %(version)s")
def cli() -> None:
    """Remove noise from images, with nothing to tune.

    \b
      huberden denoise in.png -o out.png
      huberden denoise photos/ -o clean/ -r

    Exit status: 0 all done, 1 a file failed, 2 wrong usage or settings, 130 interrupted.
    """
