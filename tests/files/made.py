"""Test pictures, and the path that every file takes, with a stand-in for the solver."""

import io
import struct
import zlib

import numpy as np
import tifffile
from PIL import Image, ImageCms, ImageOps
from PIL.TiffImagePlugin import IFDRational

from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import encode_picture, format_for

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/">Café</x:xmpmeta>'.encode()


def random_samples(shape, dtype="uint8", seed=0):
    generator = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return generator.normal(0, 100, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return generator.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def scene(channels=3, height=32, width=48):
    """Smooth enough for JPEG, and different under every turn and flip."""
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    layers = [40 + 120 * x + 50 * y, 200 - 140 * y - 30 * x, 60 + 130 * x * y, 30 + 60 * y]
    return np.dstack(layers[:channels]).round().astype(np.uint8).squeeze()


def camera_exif(orientation=1, maker_note=False):
    exif = Image.Exif()
    exif.update({271: "Maker", 272: "Model 1", 274: orientation})
    exif[34665] = {33434: IFDRational(1, 250), 34855: 6400} | ({37500: b"private!"} if maker_note else {})
    exif[34853] = {1: "N", 2: (IFDRational(48), IFDRational(51), IFDRational(30))}
    return exif.tobytes()


def by_pillow(samples, format, mode=None, **settings):
    image = samples if isinstance(samples, Image.Image) else Image.fromarray(samples)
    if mode:
        image = Image.frombytes(mode, image.size, image.tobytes())
    stream = io.BytesIO()
    image.save(stream, format, **settings)
    return stream.getvalue()


def by_tifffile(samples, **settings):
    stream = io.BytesIO()
    tifffile.imwrite(stream, samples, **settings)
    return stream.getvalue()


def by_numpy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def displayed(data):
    return np.asarray(ImageOps.exif_transpose(opened(data))).astype(int)


def shown(data, mode=None):
    return np.asarray(opened(data).convert(mode) if mode else opened(data))


def png_chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def with_chunks(png, *chunks):
    return png[:33] + b"".join(png_chunk(*chunk) for chunk in chunks) + png[33:]


def jpeg_segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def nudged(pixels):
    return pixels + 1 if pixels.dtype.kind == "f" else pixels ^ pixels.dtype.type(1)


def rewrite(data, extension=None, change=None, **options):
    """The new file's bytes, and all warnings."""
    picture = read_picture(data)
    if change:
        picture = picture.with_pixels([change(plane.pixels) for plane in picture.planes])
    encoded = encode_picture(picture, format_for(extension) if extension else picture.format, **options)
    return encoded.data, "\n".join(picture.warnings + encoded.warnings)


def cut_out(seed=0):
    samples = random_samples((12, 14, 4), seed=seed)
    samples[:3, :, 3] = 0
    return samples


def colour_nudged(samples):
    return samples ^ np.array([1, 1, 1, 0], np.uint8)


VIDEO = b"\0\0\0\x10ftypmp42\0\0\0\0\0\0\0\x0dmdatmovie"


def motion_xmp(primary_length=0):
    """A phone's packet that announces a gain map and a video."""
    items = (("Primary", primary_length), ("GainMap", 700), ("MotionPhoto", len(VIDEO)))
    entries = "".join(
        f'<rdf:li rdf:parseType="Resource"><C:Item Item:Semantic="{role}" Item:Length="{length}"/></rdf:li>'
        for role, length in items
    )
    return (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description'
        ' xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"'
        ' xmlns:Cam="http://ns.google.com/photos/1.0/camera/"'
        ' xmlns:C="http://ns.google.com/photos/1.0/container/"'
        ' xmlns:Item="http://ns.google.com/photos/1.0/container/item/"'
        ' xmp:Rating="4" hdrgm:Version="1.0" Cam:MotionPhoto="1">'
        f"<C:Directory><rdf:Seq>{entries}</rdf:Seq></C:Directory></rdf:Description></rdf:RDF>"
    ).encode()


def with_second_picture(**settings):
    extra = [Image.fromarray(scene(1, 8, 8))]
    return by_pillow(scene(), "MPO", save_all=True, append_images=extra, **settings)
