"""Decode text files as people save them."""

import codecs

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decoded(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """Decode a file. `encoding` is for one that is not Unicode; a guess is added to `notes`."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if not marked and b"\0" in content[:2]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding and codecs.lookup(encoding).name.startswith("utf"):
        marked = marked or encoding
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise
        text = content.decode(encoding) if encoding else content.decode("cp1252", errors="replace")
        doubtful = [word for word in _without_comments(text).split() if not word.isascii()]
        if doubtful and not encoding:
            notes.append(
                f"{name} is not UTF-8, and was read as Windows-1252. If {doubtful[0]!r:.40} looks "
                "wrong, pass --encoding, or save the file as UTF-8"
            )
    # Editors and web pages leave no-break spaces, and DOS tools an end-of-file mark.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")


def _without_comments(text: str) -> str:
    return "\n".join(line.partition("#")[0] for line in text.splitlines())
