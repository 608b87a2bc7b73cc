"""Simulated RAW files, written without any of huberden's code, and LibRaw's view of a file."""

import io
import struct

import numpy as np
import rawpy
import tifffile
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

BAYER = np.array([[0, 1], [1, 2]])
XTRANS = np.array(
    [list(map(int, row)) for row in ("110112", "112110", "201021", "112110", "110112", "021201")]
)
QUAD = np.kron(BAYER, np.ones((2, 2), int))
GAINS = np.array([0.5, 1, 0.6])
BLACK, WHITE = 512, 16383
NOTE = b"a maker note whose offsets count from the start of the file"
_FROM_XYZ = GAINS[:, None] * [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
_DIRECTORIES = {
    34665: {
        33434: IFDRational(1, 250),
        34855: 6400,
        36867: "2024:05:06 07:08:09",
        42036: "Lens 50",
        37500: NOTE,
    },
    34853: {1: "N", 2: (IFDRational(48), IFDRational(51), IFDRational(30))},
}


def ratios(code, values, kind="2I"):
    flat = np.ravel(values)
    return code, kind, flat.size, [part for value in flat for part in (round(value * 10000), 10000)]


def light(height=72, width=108):
    """Four flat colours, from 0 to 1, which tell every turn and flip apart."""
    colours = np.array([[[0.5, 0.1, 0.1], [0.1, 0.4, 0.1]], [[0.1, 0.1, 0.5], [0.3, 0.3, 0.3]]])
    return colours[np.ix_(np.arange(height) * 2 // height, np.arange(width) * 2 // width)]


def sites(pattern, shape):
    return pattern.take(range(shape[0]), 0, mode="wrap").take(range(shape[1]), 1, mode="wrap")


def counts(scene, pattern=BAYER, photons=None, black=BLACK):
    """What a sensor with that pattern stores. Without one, it has three colours at each site."""
    seen = scene * GAINS
    if pattern is not None:
        seen = np.take_along_axis(seen, sites(pattern, seen.shape)[..., None], 2)[..., 0]
    if photons:
        generator = np.random.default_rng(0)
        seen = (generator.poisson(seen * photons) + generator.normal(0, 2, seen.shape)) / photons
    return np.rint(black + seen * (WHITE - BLACK)).clip(0, WHITE).astype(np.uint16)


def dng(samples, pattern=BAYER, tags=(), below=(), **settings):
    """`tags` add to the usual ones, or replace them. `below` has the samples and settings of more images."""
    usual = [(271, "s", 0, "Test"), (272, "s", 0, "Simulated"), (50706, "B", 4, b"\1\4\0\0")]
    usual += [(50708, "s", 0, "Test Simulated")]
    channels = np.atleast_3d(samples).shape[2]
    usual += [(50714, "H", channels, [BLACK] * channels), (50717, "H", channels, [WHITE] * channels)]
    if pattern is not None or channels == 3:
        usual += [ratios(50721, _FROM_XYZ, "2i"), ratios(50728, GAINS), (50778, "H", 1, 21)]
    return _tiff(samples, pattern, [*usual, *tags], below, settings)


def nef(samples, pattern=BAYER, tags=(), below=()):
    """No DNG: LibRaw takes its colours and levels from its own table of cameras."""
    names = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, "NIKON D750")]
    return _tiff(samples, pattern, [*names, *tags], below, {})


def rw2(height=64, width=448):
    """Panasonic packs 14 sites into 16 bytes, and LibRaw's decoder does not notice the end of the file."""
    directory = ImageFileDirectory_v2()
    directory.update({1: b"0310", 2: width, 3: height, 45: 4, 271: "Panasonic", 272: "DMC-LX3", 280: 512})
    directory.tagtype[280] = 4
    packed = np.random.default_rng(0).integers(0, 256, height * width * 8 // 7, np.uint8) & 0x21
    return (b"IIU\0\x08\0\0\0" + directory.tobytes(8)).ljust(512, b"\0") + packed.tobytes()


def _tiff(samples, pattern, tags, below, settings):
    if pattern is not None:
        tags = [
            (33421, "H", 2, pattern.shape),
            (33422, "B", pattern.size, bytes(pattern.ravel().tolist())),
            *tags,
        ]
    # tifffile writes no EXIF, so each pointer stands under the code before its own until the end.
    tags = [*{tag[0]: tag for tag in tags}.values(), *((code - 1, "I", 1, 0) for code in _DIRECTORIES)]
    order, stream = settings.pop("byteorder", "<"), io.BytesIO()
    settings = {"photometric": "rgb" if pattern is None else "cfa", "metadata": None} | settings
    if samples.ndim == 2 and pattern is None:
        settings["photometric"] = "minisblack"
    with tifffile.TiffWriter(stream, byteorder=order) as writer:
        writer.write(samples, extratags=tags, subfiletype=0, subifds=len(below) or None, **settings)
        for other, own in below:
            writer.write(other, metadata=None, **own)
    data = bytearray(stream.getvalue())
    places = tifffile.TiffFile(io.BytesIO(data)).pages[0].tags
    if pattern is None:
        struct.pack_into(order + "H", data, places[262].valueoffset, 34892)
    for code, values in _DIRECTORIES.items():
        directory = ImageFileDirectory_v2(prefix=bytes(data[:2]), group=code)
        directory.update(values)
        directory.tagtype[37500] = 7
        data += bytes(len(data) % 2)
        struct.pack_into(order + "HHII", data, places[code - 1].offset, code, 4, 1, len(data))
        data += directory.tobytes(len(data))
    return bytes(data)


def by_libraw(data):
    return rawpy.imread(io.BytesIO(data))


def rendered(data):
    plain = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "gamma": (2.4, 12.92)}
    return by_libraw(data).postprocess(demosaic_algorithm=rawpy.DemosaicAlgorithm.VNG, **plain).astype(int)


def pages(data):
    first = tifffile.TiffFile(io.BytesIO(data)).pages[0]
    return [first, *(first.pages or ())]


def sensor_page(data):
    return next(page for page in pages(data) if page.subfiletype == 0)
