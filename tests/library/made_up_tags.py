"""Tags built byte by byte from their specifications, so that no tag library has a say in what they hold."""

import struct


def ape_tag(header=True, **items):
    """A name with "Cover" is a picture. Underscores stand for spaces."""
    body = b"".join(
        struct.pack("<II", len(value), 2 * ("Cover" in name)) + name.replace("__", " ").encode() + b"\0" + value
        for name, value in items.items()
    )

    def frame(flags):
        return b"APETAGEX" + struct.pack("<IIII8x", 2000, len(body) + 32, len(items), header << 31 | flags)

    return frame(1 << 29) * header + body + frame(0)
