"""Options that several commands share."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import click

from huberden_cli import terminal
from huberden_cli.commands.paths import PATH
from huberden_cli.files.catalogue import DEFAULT_MAX_PIXELS
from huberden_cli.params import SPECS, Params, Spec

if TYPE_CHECKING:
    from huberden_cli.noise.known import KnownChannels

Command = TypeVar("Command", bound=Callable[..., Any])
_LIKELY_A_PERCENTAGE = 10

max_pixels_option = click.option(
    "--max-pixels",
    type=click.IntRange(1),
    default=DEFAULT_MAX_PIXELS,
    metavar="N",
    help=f"Refuse to hold more pixels at once.  [default: {DEFAULT_MAX_PIXELS // 10**6} million]",
)

noise_option = click.option(
    "--noise",
    type=PATH,
    metavar="PROFILE",
    help="Use this noise profile, from huberden noise --save, instead of measuring.",
)


def parameter_options(command: Command) -> Command:
    """Add -c and a flag for every parameter. Take them as `**settings`, and pass that to `params_from`."""
    for spec in reversed(SPECS):
        command = _parameter_option(spec)(command)
    return _config_option("Each further -c goes on top of the last, and flags on top of all.")(command)


def repeatable_parameter_options(keys: Collection[str]) -> Callable[[Command], Command]:
    """The same, for a command that takes several values of `keys`, and of -c, as alternatives."""

    def add(command: Command) -> Command:
        for spec in reversed(SPECS):
            command = _parameter_option(spec, multiple=spec.key in keys)(command)
        return _config_option("Each -c gets columns of its own.")(command)

    return add


def _config_option(when_repeated: str) -> Callable[[Command], Command]:
    return click.option(
        "-c",
        "--config",
        multiple=True,
        metavar="FILE|PRESET",
        shell_complete=_complete_config,
        help=f"A preset (default, fast, best or paper), or a YAML file of settings. {when_repeated}",
    )


def _complete_config(ctx: click.Context, option: click.Parameter, start: str) -> list[Any]:
    from huberden_cli.config import preset_names

    presets = [name for name in preset_names() if name.startswith(start)]
    return presets or PATH.shell_complete(ctx, option, start)


def params_from(settings: Mapping[str, Any]) -> Params:
    """The checked parameters that the options of `parameter_options` add up to."""
    from huberden_cli.config import load_params

    flags = {spec.key: settings[spec.keyword] for spec in SPECS if settings[spec.keyword] is not None}
    params = load_params(settings["config"], flags)
    warn_of_percentages(params)
    return params


def profile_at(path: str | None) -> "KnownChannels | None":
    if path is None:
        return None
    from huberden_cli.profiles.file import load_profile

    return load_profile(path)


def warn_of_percentages(params: Params) -> None:
    for key, value in params.as_dict().items():
        if key.endswith("strength") and float(value) >= _LIKELY_A_PERCENTAGE:
            terminal.warn(
                f"{key} {value:g} is {value:g} times the usual smoothing: "
                f"if you meant {value:g} %, give {float(value) / 100:g}"
            )


def _parameter_option(spec: Spec, multiple: bool = False) -> Callable[[Command], Command]:
    default = getattr(Params, spec.keyword)
    if spec.kind == "switch":
        both_ways = f"{spec.flag}/--no-{spec.flag[2:]}"
        text = f"{spec.help}  [default: {'on' if default else 'off'}]"
        return click.option(both_ways, spec.keyword, default=None, help=text)
    shown = default if isinstance(default, str) else f"{default:g}"
    if spec.kind == "choice":
        metavar, text = "NAME", f"{spec.help}  [{', '.join(spec.words)}; default: {shown}]"
    else:
        metavar = "|".join(("N" if spec.kind == "integer" else "X", *spec.words))
        text = f"{spec.help}  [default: {shown}]"

    def complete(ctx: click.Context, option: click.Parameter, start: str) -> list[str]:
        return [word for word in spec.words if word.startswith(start)]

    # Left as text: Params checks flags and YAML values by the same rules.
    return click.option(
        spec.flag,
        spec.keyword,
        type=str,
        multiple=multiple,
        metavar=metavar,
        help=text,
        shell_complete=complete,
    )


def verbosity_options(command: Command) -> Command:
    """Add -q and -v. They act on `terminal`, and are not passed to the command."""
    for flags, level, text in (
        (("-v", "--verbose"), terminal.VERBOSE, "Show more detail."),
        (("-q", "--quiet"), terminal.QUIET, "Show only warnings and errors."),
    ):
        callback = _verbosity_setter(level)
        command = click.option(*flags, is_flag=True, expose_value=False, callback=callback, help=text)(
            command
        )
    return command


def _verbosity_setter(level: int) -> Callable[[click.Context, click.Parameter, bool], None]:
    def apply(ctx: click.Context, option: click.Parameter, given: bool) -> None:
        if given:
            terminal.set_verbosity(level)

    return apply
