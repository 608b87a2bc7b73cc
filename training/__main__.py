"""Train the three networks from a folder of clean photos, and write the files that the package ships.

Stop it at any time: the same command goes on from the last checkpoint. docs/learned.md has the details.
"""

import argparse
from functools import partial
from pathlib import Path

import torch

from training import edge_map, export, noise_level, trust
from training.examples import Examples
from training.optimiser import train

_PHOTO_SUFFIXES = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of clean photos, at least 256 pixels a side")
    parser.add_argument(
        "--pairs", type=Path, nargs="*", default=[], help="real noise: *_real files, each beside its *_mean"
    )
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="where checkpoints are kept"
    )
    parser.add_argument(
        "--into", type=Path, default=Path(__file__).parents[1], help="the checkout that gets the results"
    )
    parser.add_argument(
        "--only",
        choices=["noise_level", "edge_map", "trust"],
        help="train one network, so that runs can share the work; trust needs the other two in place",
    )
    parser.add_argument("--share", type=float, default=1.0, help="of the full run's length, for a trial")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    photos = sorted(path for path in arguments.photos.glob("*") if path.suffix.lower() in _PHOTO_SUFFIXES)
    if not photos:
        parser.error(f"{arguments.photos} holds no photos")
    examples = Examples(photos, sorted(arguments.pairs), arguments.seed)
    arguments.work.mkdir(parents=True, exist_ok=True)
    # One thread makes a run repeatable, and the batches are too small to gain from more.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    def scaled(count: int) -> int:
        return max(1, round(count * arguments.share))

    if arguments.only in (None, "noise_level"):
        torch.manual_seed(arguments.seed)
        estimator = noise_level.NoiseLevel()
        for number, (counts, steps, rate) in enumerate(noise_level.ROUNDS, 1):
            counts = {kind: thousands * arguments.share for kind, thousands in counts.items()}
            data = [noise_level.records(examples, grid, counts, arguments.work) for grid in noise_level.GRIDS]
            loss = partial(noise_level.loss, estimator, data, arguments.seed + number - 1)
            checkpoint = arguments.work / f"noise_level-{number}.pt"
            train(estimator, estimator.hidden(), loss, scaled(steps), rate, checkpoint)
        export.noise_level(estimator, arguments.into)
    if arguments.only in (None, "edge_map"):
        torch.manual_seed(arguments.seed)
        network = edge_map.EdgeMap().to(memory_format=torch.channels_last)
        for number, course in enumerate(edge_map.ROUNDS, 1):
            train(
                network,
                network.hidden(),
                edge_map.Loss(network, examples, course),
                scaled(course.steps),
                course.rate,
                arguments.work / f"edge_map-{number}.pt",
            )
        export.edge_map(network, arguments.into)
    if arguments.only in (None, "trust"):
        torch.manual_seed(arguments.seed)
        judge = trust.Trust().to(memory_format=torch.channels_last)
        proposals = trust.records(examples, scaled(trust.EXAMPLES), arguments.work)
        loss = partial(trust.loss, judge, proposals, arguments.seed)
        train(judge, judge.hidden(), loss, scaled(trust.STEPS), trust.RATE, arguments.work / "trust.pt")
        export.trust(judge, arguments.into)


if __name__ == "__main__":
    main()
