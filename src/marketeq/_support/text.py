"""Names, counts and progress as text for a person. A user's own names stay plain text."""

import contextlib
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Sequence

LONGEST_NAME = 60  # characters that are shown of one
_SHOWN_NAMES = 5
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling of Persian and of emoji


def printable(text: str) -> str:
    """Put ``text`` on one line, and spell out the codes that would steer a terminal."""
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text)


def short_name(name: Hashable) -> str:
    text = printable(str(name))
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 3] + "..."


def first_names(names: Sequence[Hashable]) -> str:
    """List a few of the names, and count the rest."""
    rest = f" and {len(names) - _SHOWN_NAMES:,} more" if len(names) > _SHOWN_NAMES else ""
    return ", ".join(map(short_name, names[:_SHOWN_NAMES])) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def terminal_width(text: str) -> int:
    """Count its columns on a terminal, where an East Asian character takes two."""
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in ("W", "F") else 1 for c in visible)


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[int, float], None]]:
    """Yield a function of an iteration and its residual, which shows them after a second."""
    from tqdm import tqdm

    with tqdm(desc="solving", delay=1, leave=False, miniters=0) as line:

        def show(iteration: int, residual: float) -> None:
            line.set_postfix_str(f"residual {residual:.1e}", refresh=False)
            line.update(max(0, iteration - line.n))

        yield show
