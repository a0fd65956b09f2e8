"""How large a file may be. Reading takes memory in proportion to both limits."""

MAX_BYTES = 250_000_000
MAX_CELLS = 10_000_000
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384  # of the xlsx format
_REMEDY = "build a larger market from arrays in Python"


def require_bytes(count: int, what: str = "the file") -> None:
    if count > MAX_BYTES:
        raise ValueError(f"{what} is past the limit of {MAX_BYTES // 10**6} MB; {_REMEDY}")


def require_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"the table is past the limit of {MAX_CELLS:,} cells; {_REMEDY}")
