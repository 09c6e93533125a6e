"""Tags built byte by byte from their specifications, so that no tag library has a say in what they hold."""

import re
import struct


def ape_tag(header=True, **items):
    """A name with "Cover" is a picture. Two underscores stand for a space."""
    body = b"".join(
        struct.pack("<II", len(value), 2 * ("Cover" in name)) + name.replace("__", " ").encode() + b"\0" + value
        for name, value in items.items()
    )

    def frame(flags):
        return b"APETAGEX" + struct.pack("<IIII8x", 2000, len(body) + 32, len(items), header << 31 | flags)

    return frame(1 << 29) * header + body + frame(0)


def id3v1(title=b"Old title", artist=b"Old artist", track=0, genre=255):
    return b"TAG" + title.ljust(30, b"\0") + artist.ljust(93, b"\0") + bytes([track, genre])


def syncsafe(number):
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def unsynchronised(data):
    return re.sub(rb"\xff(?=[\0\xe0-\xff]|\Z)", b"\xff\0", data)


def id3_frame(version, name, data, flags=0, plain_size=False):
    if version == 2:
        return name + len(data).to_bytes(3, "big") + data
    size = syncsafe(len(data)) if version == 4 and not plain_size else len(data).to_bytes(4, "big")
    return name + size + flags.to_bytes(2, "big") + data


def id3_tag(version, body, flags=0):
    head = bytes([version, 0, flags]) + syncsafe(len(body))
    return b"ID3" + head + body + (b"3DI" + head if flags & 0x10 else b"")


def text_tag(version=3, padding=0, **texts):
    frames = (id3_frame(version, name.encode(), b"\0" + text) for name, text in texts.items())
    return id3_tag(version, b"".join(frames) + bytes(padding))


def vorbis_comment(*entries):
    sized = [struct.pack("<I", len(each)) + each for each in (b"An encod\xe9r", *entries)]
    return sized[0] + struct.pack("<I", len(entries)) + b"".join(sized[1:])


def chunk(name, data, order="little"):
    return name + len(data).to_bytes(4, order) + data + bytes(len(data) % 2)


def info_list(**texts):
    return chunk(b"LIST", b"INFO" + b"".join(chunk(name.encode(), text + b"\0") for name, text in texts.items()))


def with_chunks(data, *chunks):
    """A WAV or an AIFF file with more chunks at its end."""
    data += b"".join(chunks)
    return data[:4] + (len(data) - 8).to_bytes(4, "little" if data[:4] == b"RIFF" else "big") + data[8:]


def with_blocks(data, *blocks):
    """A FLAC file with these (kind, data) after its stream information, in place of its own."""
    end, is_last = 4, False
    while not is_last:
        is_last, end = data[end] & 0x80, end + 4 + int.from_bytes(data[end + 1 : end + 4], "big")
    blocks = (0, data[8:42]), *blocks
    heads = (bytes([kind | 0x80 * (n == len(blocks))]) for n, (kind, _) in enumerate(blocks, 1))
    parts = (head + len(body).to_bytes(3, "big") + body for head, (_, body) in zip(heads, blocks, strict=True))
    return b"fLaC" + b"".join(parts) + data[end:]
