import numpy as np
import pytest
from PIL import Image

from huberden_cli.experiments import plotting
from huberden_cli.experiments.preview import map_paths, write_maps, write_preview
from huberden_cli.params import Params
from huberden_cli.pipeline.in_memory import restore_image


def panels_of(path, height, width):
    sheet = np.asarray(Image.open(path))
    pitch = (sheet.shape[1] - 8) // 3
    return [sheet[-8 - height : -8, 8 + index * pitch :][:, :width] for index in range(3)]


def test_the_preview_holds_both_images_pixel_for_pixel(tmp_path, clean, noisy):
    write_preview(tmp_path / "p.png", noisy, clean)
    before, after, removed = panels_of(tmp_path / "p.png", *clean.shape[:2])
    np.testing.assert_array_equal(before, noisy)
    np.testing.assert_array_equal(after, clean)
    assert np.corrcoef(removed.ravel(), (noisy - clean.astype(int)).ravel())[0, 1] > 0.99


def test_a_large_image_is_cropped_and_not_shrunk(tmp_path):
    wide = np.random.default_rng(0).integers(0, 256, (10, 2000), np.uint8)
    write_preview(tmp_path / "p.png", wide, wide)
    before, _, removed = panels_of(tmp_path / "p.png", 10, 800)
    np.testing.assert_array_equal(before[..., 0], wide[:, 600:1400])
    assert (removed == 128).all()


@pytest.mark.parametrize(("dtype", "bands"), [("uint16", 1), ("float32", 5), ("int16", 2)])
def test_deep_samples_are_stretched_to_be_seen(tmp_path, dtype, bands):
    ramp = np.tile(np.linspace(100, 4000, 30)[:, None], (6, 1, bands)).astype(dtype)
    if dtype == "float32":
        ramp[0, 3] = np.nan, np.inf, -np.inf, 0.1 + 100, 100
    write_preview(tmp_path / "p.png", ramp, ramp)
    after = panels_of(tmp_path / "p.png", 6, 30)[1]
    assert (after[-1, 0, 0], after[-1, -1, 0]) == (0, 255)


def test_the_maps_draw_the_weight_the_factor_and_the_noise(tmp_path, noisy, monkeypatch):
    drawn, save = [], plotting.save

    def record(figure, path):
        drawn.append(np.dstack([axes.images[0].get_array() for axes in figure.axes if axes.images]))
        save(figure, path)

    monkeypatch.setattr(plotting, "save", record)
    result = restore_image(noisy, Params(adaptive=True, edge_map="formula", backend="numpy"), keep_maps=True)
    write_maps(tmp_path, "a", noisy, result, orientation=6)
    expected = result.maps["weight"], result.maps["lambda_map"], noisy - result.image.astype(int)
    expected += np.ones(noisy.shape), np.ones((129, 129, 3))
    for path, shown, values in zip(map_paths(tmp_path, "a"), drawn, expected, strict=True):
        np.testing.assert_array_equal(shown, np.rot90(values, -1))
        assert Image.open(path).width > 500


def test_directional_weights_of_any_size_are_drawn_the_way_they_point(tmp_path, noisy, monkeypatch):
    figures = []
    monkeypatch.setattr(plotting, "save", lambda figure, _: figures.append(figure))
    result = restore_image(noisy, Params(edge_map="formula", backend="numpy"), keep_maps=True)
    across, down = np.random.default_rng(0).uniform(0.5, 300, (2, *noisy.shape))
    result.maps.update(across=across, down=down)
    write_maps(tmp_path, "a", noisy, result, orientation=6)
    panels = {axes.get_title(): axes.images[0] for axes in figures[0].axes if axes.images}
    np.testing.assert_array_equal(panels["G, across"].get_array(), np.rot90(down[..., 1], -1))
    np.testing.assert_array_equal(panels["B, down"].get_array(), np.rot90(across[..., 2], -1))
    assert panels["R, down"].get_clim()[1] == max(across.max(), down.max())
