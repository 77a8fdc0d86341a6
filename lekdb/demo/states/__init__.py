"""Synthetic lek databases with known truth, written as the states' stewards might keep them."""

from lekdb.demo.states.deliveries import SyntheticDelivery, write_deliveries
from lekdb.demo.states.faults import Planted
from lekdb.demo.states.truth import Truth
from lekdb.demo.states.world import World, simulate

__all__ = ["Planted", "SyntheticDelivery", "Truth", "World", "simulate", "write_deliveries"]
