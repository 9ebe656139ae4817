"""The words of names and labels, and wording that messages share."""

import re
import unicodedata

_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})


def counted(count: int, noun: str) -> str:
    """As in "1 edge" and "2,000 edges"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def fold(text: str) -> str:
    """`text` without case, accents, spacing or punctuation: "Età (anni)" gives "etaanni"."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
    return "".join(filter(str.isalnum, letters))


def words(name: str) -> list[str]:
    """The folded words of a name such as "PopTotal" or "age_group"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return [fold(word) for word in re.findall(r"[^\W\d_]+", spaced)]


def has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(word) for word in [fold(name), *words(name)])
