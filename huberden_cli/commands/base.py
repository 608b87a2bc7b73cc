"""What every command adds to Click: options listed under headings, and hints for flags that people guess."""

import click

_TYPED = "huberden.typed"
_PRESET_HINT = "a preset is chosen with -c, such as -c best"
_STRENGTH_HINT = "--strength sets how much is smoothed, such as --strength 0.7"
_HINTS = {
    **dict.fromkeys(("--preset", "-p"), _PRESET_HINT),
    **dict.fromkeys(("--profile", "--noise-profile"), f"{_PRESET_HINT}, and a noise profile with --noise"),
    **{f"--{name}": f"that is a preset: -c {name}" for name in ("fast", "best", "paper")},
    "--region": "run huberden noise FILE --region X,Y,W,H --save PROFILE first, and give --noise PROFILE",
    **dict.fromkeys(("--weight", "--amount", "--level"), _STRENGTH_HINT),
    **dict.fromkeys(
        ("--force", "-f"), "--redo does finished files again, and --overwrite replaces other files"
    ),
}
# By long flag. Any other goes under a heading of its own, after the first.
_HEADINGS = {
    "Most runs need only": "output at recursive config strength sigma",
    "The look of a photo": "grain color-strength",
    "Files": "format quality dtype keep-dates raw exclude overwrite redo dry-run max-pixels",
    "Noise and data": "noise noise-model color volume hot-pixels edge-map texture",
    "Scores and records": "reference min-psnr report preview maps log-dir no-log",
    "The model": "regularizer a b k lambda edge-gain rho h weighting adaptive",
    "The solver": "solver tol max-iter mu relax dt backend",
    "Running": "jobs scheduler quiet verbose help",
}
_LONGEST_PLAIN_LIST = 12


class HelpfulCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if hint := _HINTS.get(error.option_name):
                raise click.UsageError(f"No such option {error.option_name}: {hint}", ctx) from None
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            max(option.opts, key=len).lstrip("-"): row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        if len(rows) <= _LONGEST_PLAIN_LIST:
            return super().format_options(ctx, formatter)
        sections = {
            heading: [rows.pop(flag) for flag in flags.split() if flag in rows]
            for heading, flags in _HEADINGS.items()
        }
        first, *others = sections.items()
        for heading, section in (first, ("Other options", list(rows.values())), *others):
            if section:
                with formatter.section(heading):
                    formatter.write_dl(section)


def typed_arguments() -> list[str]:
    """The running command's arguments in the order given, which Click does not keep."""
    return list(click.get_current_context().meta[_TYPED])
