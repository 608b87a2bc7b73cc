import io
import sys

import numpy as np
import pytest
from astropy.io import fits
from driving import denoise, log_of
from files.made import by_numpy, by_pillow, nudged, random_samples, rewrite, scene, shown

from huberden_cli.errors import ImageError
from huberden_cli.files.reading import read_picture


def by_astropy(*hdus, **settings):
    stream = io.BytesIO()
    fits.HDUList(list(hdus)).writeto(stream, **settings)
    return stream.getvalue()


def hdus_of(data, **settings):
    return fits.open(io.BytesIO(data), **settings)


def with_cards(hdu, **cards):
    hdu.header.update(cards)
    return hdu


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_every_type_comes_back_exactly(dtype):
    samples = random_samples((2, 6, 7), dtype)
    data = by_astropy(fits.PrimaryHDU(samples))
    assert read_picture(data).planes[0].pixels.dtype == dtype
    for source in (data, by_numpy(samples)):
        written, warnings = rewrite(source, "fits", nudged)
        assert np.array_equal(hdus_of(written)[0].data, nudged(samples)) and not warnings


def test_every_hdu_and_card_is_kept_and_checksums_hold():
    science = with_cards(fits.ImageHDU(random_samples((8, 9), "uint16"), name="SCI"), DATAMAX=1)
    science.header["HIERARCH ESO DET GAIN"] = (1.5, "e/ADU")
    science.header["OBJECT"] = "long " * 30
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0, 2.0])])
    others = [fits.ImageHDU(scene(1), name=name) for name in ("DQ", "ERR", "VAR_POISSON")]
    data = by_astropy(fits.PrimaryHDU(), science, *others, table, checksum=True)
    written, warnings = rewrite(data, change=nudged)
    before, after = hdus_of(data), hdus_of(written)
    assert [(hdu.verify_checksum(), hdu.verify_datasum()) for hdu in after] == [(1, 1)] * 6
    assert written.endswith(data[before[2].fileinfo()["hdrLoc"] :]) and written[:2880] == data[:2880]
    changed = {card.image for card in before[1].header.cards} ^ {card.image for card in after[1].header.cards}
    assert {image[:8].strip() for image in changed} == {"CHECKSUM", "DATASUM", "DATAMAX", "HISTORY"}
    assert "huberden" in after[1].header["HISTORY"][0] and after[1].header["DATAMAX"] == after[1].data.max()
    assert np.array_equal(after[1].data, nudged(before[1].data)) and not warnings


@pytest.mark.parametrize(
    ("name", "cards", "is_copied"),
    [
        *((name, {}, True) for name in ("FLUXERR", "ERRDATA", "VARMAP", "RMSMAP", "WEIGHTMAP", "SKYVAR")),
        *(
            (name, {}, True)
            for name in ("BADPIXMASK", "INVVAR", "CCD1.ERR2", "EXPMAP", "EXPOSURE", "D2IMARR")
        ),
        *((name, {}, False) for name in ("CONTINUUM", "TERRAIN", "VARIABLE", "WEIGHTED", "DENOISED", "ARMS")),
        ("SECOND", {"HDUCLAS2": "ERROR"}, True),
        ("SECOND", {"EXTTYPE": "IMAGE"}, False),
    ],
)
def test_an_image_about_the_picture_is_copied(name, cards, is_copied):
    data = by_astropy(fits.PrimaryHDU(scene(1)), with_cards(fits.ImageHDU(scene(1), name=name), **cards))
    written, _ = rewrite(data, change=nudged)
    assert np.array_equal(hdus_of(written)[1].data, scene(1) if is_copied else nudged(scene(1)))
    assert read_picture(data).copied == (f"HDU 1 {name}",) * is_copied


@pytest.mark.parametrize("names", [["EXPOSURE"], ["ERR", "EXPOSURE", "DQ"]])
def test_a_file_always_has_a_picture(names):
    data = by_astropy(fits.PrimaryHDU(), *(fits.ImageHDU(scene(1), name=name) for name in names))
    after = hdus_of(rewrite(data, change=nudged)[0])
    assert [hdu.name for hdu in after[1:] if not np.array_equal(hdu.data, scene(1))] == ["EXPOSURE"]


def test_the_log_and_the_terminal_name_what_was_copied(tmp_path):
    source = tmp_path / "in.fits"
    source.write_bytes(by_astropy(fits.PrimaryHDU(scene(1)), fits.ImageHDU(scene(1), name="RMSMAP")))
    assert "HDU 1 RMSMAP copied" in denoise(source, "-o", tmp_path / "out.fits").stderr
    denoise(source, "-o", tmp_path / "out.png")
    assert [log_of(tmp_path / name)["copied"] for name in ("out.fits", "out.png")] == [["HDU 1 RMSMAP"], []]


def test_scaled_integers_are_denoised_as_the_values_they_stand_for():
    data = by_astropy(with_cards(fits.PrimaryHDU(np.int16([[-9, 4, 10]])), BSCALE=0.5, BZERO=100, BLANK=-9))
    np.testing.assert_array_equal(read_picture(data).planes[0].pixels, [[np.nan, 102, 105]])
    written, _ = rewrite(data, change=lambda pixels: pixels - 6.4)
    (stored,) = hdus_of(written, do_not_scale_image_data=True)
    assert stored.data.tolist() == [[-9, -8, -3]] and stored.header["BSCALE"] == 0.5


def test_blank_stays_a_hole_in_another_type():
    data = by_astropy(with_cards(fits.PrimaryHDU(np.uint16([[0, 4, 10]])), BLANK=-32768))
    assert read_picture(data).planes[0].visible.tolist() == [[False, True, True]]
    (after,) = hdus_of(rewrite(data, change=lambda pixels: pixels + np.float32(0.5))[0])
    assert after.header["BITPIX"] == -32 and not {"BZERO", "BLANK"} & set(after.header)
    np.testing.assert_array_equal(after.data, [[np.nan, 4.5, 10.5]])


@pytest.mark.parametrize("dtype", ["uint16", "int32", "float32"])
def test_tile_compression_stays(dtype):
    hdu = with_cards(fits.CompImageHDU(random_samples((20, 30), dtype), name="SCI"), OBJECT="M31")
    data = by_astropy(fits.PrimaryHDU(), hdu, checksum=True)
    written, _ = rewrite(data, change=nudged)
    after = hdus_of(written)[1]
    assert isinstance(after, fits.CompImageHDU) and (after.name, after.header["OBJECT"]) == ("SCI", "M31")
    assert np.array_equal(after.data, nudged(hdus_of(data)[1].data))
    assert hdus_of(written, disable_image_compression=True)[1].verify_checksum() == 1


def test_what_the_header_says_of_the_planes():
    cube = with_cards(fits.PrimaryHDU(np.zeros((3, 6, 6))), CUNIT1="um", CUNIT3="um", CDELT1=-0.5, CDELT3=2)
    planes = read_picture(by_astropy(cube, with_cards(fits.ImageHDU(scene(1)), BAYERPAT="RGGB"))).planes
    assert [(each.series, each.position, each.z_spacing, each.mosaic) for each in planes[2:]] == [
        (0, {"Z": 2}, 4, False),
        (1, {}, None, True),
    ]


def test_three_plain_planes_are_a_colour_picture():
    written, _ = rewrite(by_pillow(scene(), "PNG"), "fits")
    assert np.array_equal(hdus_of(written)[0].data, np.moveaxis(scene(), -1, 0))
    assert np.array_equal(shown(rewrite(written, "png")[0]), scene())


@pytest.mark.filterwarnings("ignore:File may have been truncated|Error validating header")
def test_a_file_cut_in_a_later_hdu_is_refused():
    data = by_astropy(fits.PrimaryHDU(scene(1)), fits.ImageHDU(scene(1), name="DQ"))
    for length in (2 * 2880 + 100, 3 * 2880, 3 * 2880 + 100):
        with pytest.raises(ImageError, match=r"truncated|damaged"):
            read_picture(data[:length])


def test_no_image_or_no_extra_is_refused(monkeypatch):
    data = by_astropy(fits.PrimaryHDU(np.arange(5)))
    with pytest.raises(ImageError, match="no image"):
        read_picture(data)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(ImageError, match=r"pip install .*\[fits\]"):
        read_picture(data)
