"""Run every benchmark, one process after another, and print their tables."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PICTURES = Path(__file__).parents[1] / "docs" / "images"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder with mcp/*.nl and tntp/*.tntp")
    data = parser.parse_args().data
    runs = [["sweep"], ["sparse_monotone"], ["tensors"], ["hamiltonian"], ["nlp"]]
    if data:
        runs[:0] = [["corpus", data / "mcp", "--profile", PICTURES / "corpus-profile.png"], ["speed", data]]
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failures = 0
    for name, *arguments in runs:
        print(f"\n## {name}\n", flush=True)
        failures += subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *arguments], env=one_thread) != 0
    return failures


if __name__ == "__main__":
    sys.exit(main())
