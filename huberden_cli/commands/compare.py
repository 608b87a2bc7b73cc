"""huberden compare"""

from pathlib import Path
from typing import Any

import click

from huberden_cli import terminal
from huberden_cli.commands.base import HelpfulCommand
from huberden_cli.commands.options import parameter_options, params_from, verbosity_options
from huberden_cli.commands.paths import PATH
from huberden_cli.experiments.lineup import edge_map_of, line_up
from huberden_cli.params import Params, find_spec

_TOL = 1e-6


@click.command("compare", cls=HelpfulCommand, short_help="Run solvers and regularisers side by side.")
@click.argument("image", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="DIR",
    help="The folder for the CSV, images and plots.",
)
@click.option("--reference", type=PATH, metavar="FILE", help="The clean image, to score against.")
@click.option("--solvers", multiple=True, metavar="NAME,...", help="The solvers to run, or all.")
@click.option("--regularizers", multiple=True, metavar="NAME,...", help="The regularisers to run, or all.")
@click.option(
    "--crop",
    type=click.IntRange(min=0),
    default=512,
    metavar="N",
    help="Use the middle N by N pixels of a larger image; 0 uses all.  [default: 512]",
)
@verbosity_options
@parameter_options
def command(
    image: str,
    output: str,
    reference: str | None,
    solvers: tuple[str, ...],
    regularizers: tuple[str, ...],
    crop: int,
    **settings: Any,
) -> None:
    """Denoise IMAGE in several ways, and print iterations, seconds, PSNR and ME for each.

    \b
      huberden compare noisy.png --reference clean.png -o report/
      huberden compare noisy.png --solvers split-bregman,pdhg,fgp -o report/
      huberden compare noisy.png --solvers all --regularizers tv,huber -c paper -o report/

    With neither list, every solver runs on one regulariser, every regulariser once, and the presets fast,
    default and best beside them. Solvers run untiled, in NumPy on one thread, on the formula's edge weight
    and without the texture stage. Unless --tol or -c is given, tol is 1e-6 here.
    """
    solver_names, regularizer_names = _names("solver", solvers), _names("regularizer", regularizers)
    if solver_names and not regularizer_names and settings["regularizer"]:
        # It has to suit the listed solvers, not the default one.
        regularizer_names, settings["regularizer"] = _names("regularizer", (settings["regularizer"],)), None
    asked = params_from(settings)
    base = _comparable(asked)
    if settings["tol"] is None and not settings["config"]:
        base = base.updated({"tol": _TOL})

    runs = line_up(base, solver_names, regularizer_names)

    from huberden_cli.experiments.plotting import require_plotting

    require_plotting("huberden compare")

    from huberden_cli.experiments.comparison import compare

    clean, everything = Path(reference) if reference else None, not (solver_names or regularizer_names)
    click.echo(compare(Path(image), clean, runs, Path(output), crop, with_presets=everything))
    click.echo(_edge_map_note(base, asked))
    terminal.say(f"wrote the CSV, images and plots to {output}")


def _edge_map_note(used: Params, asked: Params) -> str:
    note = f"The solvers ran on the {edge_map_of(used)} edge map."
    if asked.learns_edges and not used.learns_edges:
        note += " With these settings denoise uses the learned one, as --edge-map learned does here."
    return note


def _names(key: str, lists: tuple[str, ...]) -> list[str]:
    spec = find_spec(key)
    names: list[str] = []
    for word in (word for text in lists for word in text.split(",")):
        names += spec.words if word.strip().lower() == "all" else [str(spec.parse(word))]
    return names


def _comparable(params: Params) -> Params:
    """The settings, without what only one solver has or what hides the solver's own result."""
    if params.backend == "numba":
        terminal.warn("backend numba is ignored: it has only one of the solvers")
    if params.texture:
        terminal.warn("texture is ignored: that stage is the same whatever the solver")
    if params.color == "ycc":
        terminal.warn("color ycc is run as rgb: ME is followed in each stored channel")
    color = "rgb" if params.color == "ycc" else params.color
    # The learned map suits only some solvers and regularisers, so `auto` would set them different problems.
    edge_map = "formula" if params.edge_map == "auto" else params.edge_map
    return params.updated({"backend": "numpy", "texture": False, "color": color, "edge_map": edge_map})
