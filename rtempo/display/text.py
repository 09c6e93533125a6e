"""Text from outside, made safe to show."""


def printable(text: str) -> str:
    """One line without control characters, so that a name cannot command the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else " " if char.isspace() else ascii(char)[1:-1] for char in text)
