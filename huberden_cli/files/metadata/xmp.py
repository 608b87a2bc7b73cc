"""Edit what an XMP packet says about the pictures and video attached to a file. All else stays as it is."""

import re

_GAIN_MAP_SPACES = (
    b"http://ns.adobe.com/hdr-gain-map/1.0/",
    b"http://ns.apple.com/HDRGainMap/1.0/",
    b"http://ns.apple.com/pixeldatainfo/1.0/",
)
_CAMERA = b"http://ns.google.com/photos/1.0/camera/"
_CONTAINER = b"http://ns.google.com/photos/1.0/container/"
_DEPTH_DEVICE = b"http://ns.google.com/photos/dd/1.0/device"
_RAW_SETTINGS = b"http://ns.adobe.com/camera-raw-settings/1.0/"
_ANY_NAME = rb"\w+"
_LIST_ENTRY = re.compile(rb"(?s)\s*+<rdf:li\b(?:[^<>]*/>|(?:(?!<rdf:li\b).)*?</rdf:li>)")
_ROLE = re.compile(rb"""\w:Semantic(?:\s*=\s*["']|>)(\w+)""")
_LENGTH = re.compile(rb"""(\w:Length(?:\s*=\s*["']|>))[1-9]\d*""")


def without_attachments(packet: bytes | None, *, keep_video: bool = False) -> bytes | None:
    """The packet of a file that has lost its gain and depth maps, and perhaps its video."""
    if not packet:
        return packet
    for space in (*_GAIN_MAP_SPACES, _DEPTH_DEVICE):
        packet = _without(packet, space, _ANY_NAME)
    if keep_video:
        kept = (None, b"Primary", b"MotionPhoto")
        return _LIST_ENTRY.sub(lambda entry: entry[0] if _role(entry[0]) in kept else b"", packet)
    return _without(_without(packet, _CONTAINER, _ANY_NAME), _CAMERA, rb"(?:MotionPhoto|MicroVideo)\w*")


def without_raw_settings(packet: bytes) -> bytes:
    """The packet of a developed picture, to which a RAW converter must not apply its settings again."""
    return _without(packet, _RAW_SETTINGS, _ANY_NAME)


def with_primary_length(packet: bytes, length: int) -> bytes:
    """A container's directory should give the main picture's length as 0, but some give the real one."""

    def corrected(entry: re.Match[bytes]) -> bytes:
        return _LENGTH.sub(rb"\g<1>%d" % length, entry[0]) if _role(entry[0]) == b"Primary" else entry[0]

    return _LIST_ENTRY.sub(corrected, packet) if _CONTAINER in packet else packet


def _role(entry: bytes) -> bytes | None:
    return match[1] if (match := _ROLE.search(entry)) else None


def _without(packet: bytes, space: bytes, names: bytes) -> bytes:
    """Remove properties, written as elements or attributes, under whichever prefix the packet chose."""
    declaration = rb"""\sxmlns:([\w.-]+)\s*=\s*["']%s/?["']""" % re.escape(space.rstrip(b"/"))
    for prefix in set(re.findall(declaration, packet)):
        name = re.escape(prefix) + b":" + names
        packet = re.sub(rb"(?s)<(%s)\b(?:[^<>]*/>|.*?</\1>)" % name, b"", packet)
        packet = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", packet)
        if prefix + b":" not in packet:  # some readers go by the namespace alone
            packet = re.sub(declaration.replace(rb"([\w.-]+)", re.escape(prefix)), b"", packet)
    return packet
