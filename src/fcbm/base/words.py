"""Wording that messages share."""


def counted(count: int, noun: str) -> str:
    """As in "1 edge" and "2,000 edges"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
