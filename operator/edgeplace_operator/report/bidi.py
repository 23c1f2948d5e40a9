"""Keeps a right-to-left name from reordering the words and numbers around it."""

import re

_LETTERS = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
_RUN = re.compile(f"[{_LETTERS}]+(?:[ _.\u200c-]+[{_LETTERS}]+)*")
_CONTROL = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def isolated(text: str) -> str:
    """Controls of direction are written out, and right-to-left words put between isolates."""
    if text.isascii():
        return text
    text = _CONTROL.sub(lambda control: f"\\u{ord(control[0]):04x}", text)
    return _RUN.sub("\N{FIRST STRONG ISOLATE}\\g<0>\N{POP DIRECTIONAL ISOLATE}", text)
