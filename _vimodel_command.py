"""Starts the `vimodel` command.

Pyomo gives an AMPL solver five seconds to answer `-v`, and a cold import of Pyomo, SciPy and SymPy can take longer.
So this module stands outside the package, and answers first.
"""

import sys
from importlib.metadata import version


def main() -> int:
    if sys.argv[1:] == ["-v"]:
        print(f"vimodel {version('vimodel')}")
        return 0
    from vimodel import cli

    return cli.main()
