import numpy as np
import pytest

from huberden_cli import denoise
from huberden_cli.errors import SettingsError


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"config": 0.1}, "strength=2"),  # as denoise(image, 0.1)
        ({"config": {"sigma": 5}}, "as keywords"),
        ({"preset": "best"}, 'config="best"'),
        ({"multichannel": True}, "channel_axis=-1"),
    ],
)
def test_another_librarys_call_gets_a_hint(arguments, hint):
    with pytest.raises(SettingsError, match=hint):
        denoise(np.zeros((8, 8)), **arguments)
