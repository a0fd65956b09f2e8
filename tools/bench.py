"""Time the solvers side by side with their peers, in one run. Leave the machine idle."""

import argparse

from benchmarks import complementarity, economies, large, linear_and_leontief, small, surroundings

from marketeq_book.experiments import status

PARTS = {
    "races": small.races,
    "hard": small.hard_markets,
    "tatonnement": small.tatonnement_loop,
    "large": large.large_markets,
    "linear": linear_and_leontief.linear_fisher,
    "ratings": linear_and_leontief.ratings,
    "mcp": complementarity.sparse_problems,
    "path": complementarity.against_path,
    "firms": economies.production,
    "first": surroundings.first_solve,
    "busy": surroundings.busy_machine,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    print(status.machine(), flush=True)
    for name in names:
        print(f"\n{name}", flush=True)
        for row in PARTS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
