"""The ``marketeq`` command."""

import argparse
import errno
import io
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn, TextIO

from ._files import output
from ._files.layout import LAYOUTS, checked_layout
from ._files.market import Reader
from ._paper.method import METHODS
from ._solution import as_text
from ._solve import DEFAULT_TOL, checked_limits, solve
from ._support.text import printable

SOLVED, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _solve(_parser().parse_args(argv))
    except ValueError as error:
        _tell(f"error: {error}")
    except MemoryError:
        _tell("error: out of memory; the market is too large for this machine or this method")
    except KeyboardInterrupt:
        _tell("interrupted")
        return INTERRUPTED
    return BAD_INPUT


def _solve(args: argparse.Namespace) -> int:
    checked_limits(args.tol, args.max_iter, args.time_limit)
    reader = Reader(args.encoding, args.decimal, args.sheet)
    others = (args.budgets, args.supply, args.endowments)
    columns = args.trader_column, args.good_column, args.value_column
    layout = checked_layout(args.layout, columns, (args.budgets_in, args.supply_in, args.sigma_in))
    market = reader.market(args.values, args.sigma, *others, args.shares, layout)
    if args.output is not None:
        output.require_writable(args.output, filter(None, (args.values, *others)), market)
    solution = solve(
        market,
        args.method,
        args.tol,
        max_iter=args.max_iter,
        time_limit=args.time_limit,
        progress=sys.stderr is not None and sys.stderr.isatty(),
    )
    if args.output is not None:
        output.write(solution, args.output)
    if args.json:
        record = output.as_record(solution) | {"notes": reader.notes}
        result = json.dumps(record, indent=2, allow_nan=False)
    else:
        result = as_text(solution, shown=None)
    if (error := _print(result, sys.stdout)) and error.errno not in _CLOSED_PIPE:
        raise ValueError(f"standard output cannot be written: {error.strerror}")
    for note in reader.notes:  # last, so that an error stays the only line
        _tell(f"note: {note}")
    return SOLVED if solution.converged else NOT_CONVERGED


def _tell(message: str) -> None:
    _print(f"marketeq: {printable(message)}", sys.stderr)


def _print(text: str, stream: TextIO | None) -> OSError | None:
    """Write a line, and return the error if the stream does not take it."""
    if stream is None:
        return None
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream again at exit, and would then fail with a status of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return error
    return None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    # Without abbreviations, a new option cannot break a script.
    parser = _Parser(prog="marketeq", description="Compute market equilibria.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"marketeq {version('marketeq')}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "solve",
        help="find the equilibrium prices of a market in a spreadsheet",
        description="Find the equilibrium prices of a market in CSV, TSV or xlsx files. By default "
        "it is a Fisher market with linear utilities, a budget of 1 for each trader and one unit "
        "of each good. Files are matched by name. An empty cell is 0 in values and endowments, "
        "and an error in budgets and supply.",
        epilog="Exit status: 0 solved, 1 not converged, 2 bad input, 130 interrupted.",
        allow_abbrev=False,
    )
    command.add_argument("values", help="a table of what each good is worth to each trader")

    add = command.add_argument_group("the market").add_argument
    add("--sigma", type=float, help="CES elasticity: 0 is Leontief, and inf (default) is linear")
    add("--shares", action="store_true", help="values are CES shares: Leontief as sigma nears 0")
    add("--budgets", metavar="FILE", help="a number for each trader")
    add("--supply", metavar="FILE", help="a number for each good")
    add("--endowments", metavar="FILE", help="a table of what each trader owns: an exchange market")

    add = command.add_argument_group("the table of values").add_argument
    rows = "a row for each trader (wide), trader and good (long), or good (transposed)"
    add("--layout", choices=LAYOUTS, default="auto", help=rows)
    for role in "trader", "good", "value":
        add(
            f"--{role}-column",
            metavar="NAME",
            help=f"the heading or letter of a long table's {role}s",
        )
    for role in "budgets", "supply", "sigma":
        add(f"--{role}-in", metavar="NAME", help=f"the column or row that holds the {role}")

    add = command.add_argument_group("solving").add_argument
    add("--method", choices=METHODS, default="auto", help="default: %(default)s")
    add("--tol", type=float, default=DEFAULT_TOL, help="residual to reach (default: %(default)s)")
    add("--max-iter", type=int, metavar="N", help="stop after this many iterations")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this time")

    add = command.add_argument_group("results").add_argument
    formats = ", ".join(output.FORMATS)
    add("-o", "--output", metavar="FILE", help=f"write prices and allocation ({formats})")
    add("--json", action="store_true", help="print the result as JSON")

    add = command.add_argument_group("ambiguous files").add_argument
    add("--encoding", metavar="NAME", help="code page of files that are not Unicode, like cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: '.' or ','")
    add("--sheet", metavar="NAME", help="the sheet that holds the values")
    return parser
