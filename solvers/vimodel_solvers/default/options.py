"""The settings of the default solver."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options, option


@dataclass(frozen=True, kw_only=True)
class DefaultOptions(Options):
    max_iter: int = option(100_000, "most iterations, over all methods and restarts", within="[0, inf)")
    restarts: int = option(20, "most restarts from random points", within="[0, inf)")
