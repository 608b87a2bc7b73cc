"""Write a trained network for the package, and beside the tests what it answers to a random input."""

from pathlib import Path

import numpy as np
import torch

from huberden_cli.noise.level import Noise
from huberden_cli.noise.network import Answer
from huberden_cli.texture.trust import Proposal, features
from training.edge_map import EdgeMap, shares
from training.noise_level import NoiseLevel
from training.trust import Trust


def _save(path: Path, tensors: dict[str, torch.Tensor]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(
        path, allow_pickle=False, **{name: x.detach().contiguous().numpy() for name, x in tensors.items()}
    )


def edge_map(network: EdgeMap, root: Path) -> None:
    torch.manual_seed(0)
    planes = torch.randn(3, 40, 56) * 0.6 + 4 * (torch.arange(56) > torch.arange(40)[:, None])
    given = {
        "planes": planes,
        "levels": torch.randn(2, 10, 14) * 0.2,
        "spectrum": torch.cat([torch.randn(10) * 0.05 - 0.27, torch.randn(6) * 0.2]),
    }
    answer = shares(network(*(x[None] for x in given.values())))[..., 0]
    _save(root / "huberden_cli/weights/edge_map.npz", network.state_dict())
    _save(root / "tests/weights/edge_map_answer.npz", given | {"shares": answer})


def noise_level(network: NoiseLevel, root: Path) -> None:
    torch.manual_seed(0)
    given = {
        "patches": torch.randn(25, network.embed.in_features) * 0.3,
        "knots": torch.rand(9, 10),
        "nearness": torch.softmax(torch.randn(9, 25), 0),
    }
    answer = zip(Answer._fields, network(*(x[None] for x in given.values())), strict=True)
    _save(root / "huberden_cli/noise/noise_level.npz", network.state_dict())
    _save(root / "tests/noise/noise_level_answer.npz", given | {name: x[0] for name, x in answer})


def trust(network: Trust, root: Path) -> None:
    # Random features would contradict each other, and be trusted nowhere.
    first, rest, change = np.random.default_rng(0).normal(size=(3, 36, 52)) * [[[0.5]], [[1]], [[0.2]]]
    proposal = Proposal(first, rest, change, np.ones(first.shape), Noise(1.0), is_chroma=False, is_alone=True)
    shown = torch.from_numpy(features(proposal))
    _save(root / "huberden_cli/texture/trust.npz", network.state_dict())
    _save(root / "tests/texture/trust_answer.npz", {"shown": shown, "shares": network(shown[None])[0]})
