import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from driving import denoise as denoise_command
from driving import save_noisy
from exposures import error, steps, white

from huberden_cli import HuberdenError, SettingsError, denoise
from huberden_cli.profiles.file import load_profile

# Users keep such files, so it must always load. Its channels have a map, a compression and a mosaic's law.
SCHEMA_1 = Path(__file__).with_name("schema_1.json")
WRONG = [None, True, "x\n", [], {}, [[1]], [1] * 7, float("nan"), float("inf"), -1, 0, 1e-200, 1e90, 10**400]


def of_channel(number):
    content = json.loads(SCHEMA_1.read_text())
    return content | {"channels": [content["channels"][number]]}


def places(content):
    for key in content if isinstance(content, dict) else range(len(content)):
        yield content, key
        if isinstance(content[key], dict | list):
            yield from places(content[key])


def test_schema_1_is_still_read_and_keeps_its_digest():
    assert load_profile(SCHEMA_1).digest.startswith("174f64cef96a664e")
    Path("first.json").write_text(json.dumps(of_channel(0)))
    result = denoise(white(steps(100, 200, 48), 5), noise="first.json", backend="numpy")
    assert result.channels[0].sigma == pytest.approx(5)
    assert error(result.image, steps(100, 200, 48)) < 2.5


def test_any_damage_gives_one_line_or_a_finite_result():
    chance, refused = random.Random(0), 0
    images = [white(steps(100, 200, 24), 5)] * 2 + [white(np.tile([[400, 900], [900, 600]], (36, 36)), 20)]
    for _ in range(400):
        content = of_channel(number := chance.randrange(3))
        holder, key = chance.choice(list(places(content)))
        if chance.random() < 0.1:
            del holder[key]
        else:
            holder[key] = chance.choice(WRONG)
        Path("p.json").write_text(json.dumps(content))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                warnings.simplefilter("ignore", UserWarning)
                result = denoise(images[number], "fast", noise="p.json", backend="numpy")
            assert np.isfinite(result.image).all(), content
        except HuberdenError as failure:
            assert "p.json" in str(failure) and str(failure).isprintable(), content
            refused += 1
    assert 280 < refused < 400


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not valid JSON"),
        (SCHEMA_1.read_bytes()[:300], "not valid JSON"),
        (b"\x89PNG\xff", "not text"),
        (b"[" * 100_000, "not a noise profile"),
        (b'{"schema": 1}', "its kind is not"),
        (json.dumps(of_channel(0) | {"schema": 2}).encode(), "schema 2.*upgrade"),
        (SCHEMA_1.read_bytes().replace(b'"sigma": 5', b'"sigma": -5'), r"channels\[0\].sigma must be"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_profile_is_named_with_the_cause(data, cause):
    Path("p.json").write_bytes(data)
    with pytest.raises(SettingsError, match=f"^p.json: .*{cause}"):
        load_profile("p.json")
    assert denoise_command(save_noisy("in.png"), "--noise", "p.json", status=2).stderr.count("\n") == 1
