"""The hybrid proximal extragradient (HPE) primal-dual interior point method for monotone problems."""

from ..method import Method
from .algorithm import interior_point
from .options import HpeOptions

METHOD = Method(
    "hpe_interior", "The HPE primal-dual interior point method, for monotone problems", interior_point, HpeOptions
)
