"""Text from bytes, however a file was saved."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(raw: bytes) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding. Raises UnicodeDecodeError if unsure."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "")
    if not encoding and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
        # Runs of such letters are some other script, which Windows-1252 would garble.
        if encoding or "\ufffd" in text or re.search(r"[^\x00-\x7f]{3}", text):
            raise
        encoding = "Windows-1252"
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding or "utf-8"
