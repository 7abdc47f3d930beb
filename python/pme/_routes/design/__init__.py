"""Designs for simulators that run outside Python."""

from pme._routes.design.plan import Design, load_design
from pme._routes.design.route import design

__all__ = ["Design", "design", "load_design"]
