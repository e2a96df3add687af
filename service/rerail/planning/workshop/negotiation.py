"""Jobs bid for tracks: each takes its cheapest way, and what two of them want grows dearer until one gives way."""

import numpy as np

from rerail.planning.workshop.itinerary import Itineraries
from rerail.planning.workshop.kernels import NO_ARC, Temper, bid_alone, bid_in_turn
from rerail.planning.workshop.market import Market

# Steep prices give some schedule in a few rounds. Gentle ones take thousands, and give good ones.
HASTY = Temper(first_price=2.0, rise=4.0, easing=0.99, noise=0.3, restless=0.1, free_share=0.1, toll_share=0.5)
PATIENT = (
    Temper(first_price=0.2, rise=0.1, easing=0.998, noise=0.02, restless=0.3, free_share=0.3, toll_share=0.8),
    Temper(first_price=0.3, rise=0.3, easing=0.998, noise=0.1, restless=0.3, free_share=0.3, toll_share=0.5),
    Temper(first_price=0.1, rise=0.05, easing=0.999, noise=0.05, restless=0.3, free_share=0.6, toll_share=0.7),
)
# What is left of the prices after a round that ends in a schedule.
RELIEF = 0.9


class Negotiation:
    """`tolls` are what each cell is worth to the other jobs, as far as that is known."""

    def __init__(self, market: Market, tick_seconds: int, seed: int) -> None:
        self._market = market
        self._hours = market.ticks * tick_seconds / 3600
        self._rng = np.random.default_rng(seed)
        self._ways = market.no_ways()
        self._used = np.zeros_like(market.board.room)
        self._prices = np.zeros(self._used.shape)
        self.tolls = np.zeros(self._used.shape)

    def forget_prices(self) -> None:
        self._prices[:] = 0

    def most_contested(self) -> int:
        """The job that can least avoid what has grown dear."""
        return int(bid_alone(self._market.board, self._prices, self._market.no_ways()).argmax())

    def bargain(self, temper: Temper, fewer_than: float) -> Itineraries | None:
        """One round. Gives a schedule if no two jobs want the same any more, and it has few enough movements."""
        market, jobs = self._market, len(self._ways.arcs)
        lots = self._rng.random((jobs, 4))
        lots[:, 0] = self._rng.permutation(jobs)
        bid_in_turn(market.board, temper, self._hours, self._prices, self.tolls, self._ways, self._used, lots)
        excess = np.maximum(self._used - market.board.room, 0)
        if excess.any() or NO_ARC in self._ways.arcs[:, 0]:
            self._prices = temper.easing * self._prices + temper.rise * excess
            return None
        self._prices *= RELIEF
        return market.itineraries(self._ways) if market.movements(self._ways) < fewer_than else None
