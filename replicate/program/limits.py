"""A user's limits on the position, which the program holds at nodes, carried between them."""

from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, IntArray


@dataclass(frozen=True, eq=False)
class StockLimits:
    """The least and the most shares at `spots[date, level]`, on the dates when the hedge trades."""

    spots: Array
    least: Array
    most: Array

    def imposed(self, shares: Array, elapsed: Array, spots: Array) -> Array:
        """`shares`, brought within the limits after a share `elapsed` of the option's life."""
        steps, last = elapsed * len(self.spots), len(self.spots) - 1
        before = np.minimum((steps + 1e-9).astype(np.int64), last)
        later = np.clip(steps - before, 0.0, 1.0)
        for sign, ceilings in ((1, self.most), (-1, -self.least)):
            dates = before, np.minimum(before + 1, last)
            early, late = (self._ceiling(ceilings, each, spots) for each in dates)
            with np.errstate(invalid="ignore"):
                blend = np.where(later < 1e-9, early, (1 - later) * early + later * late)
            shares = sign * np.fmin(sign * shares, blend)
        return shares

    def _ceiling(self, ceilings: Array, dates: IntArray, spots: Array) -> Array:
        """The lower of a line and a power of the spot through the nodes around, so that a limit
        in shares and one in money are both kept. Only the power goes on beyond the grid."""
        k = (self.spots[dates, 1:-1] <= spots[..., None]).sum(axis=-1)
        low, high = self.spots[dates, k], self.spots[dates, k + 1]
        below, above = ceilings[dates, k], ceilings[dates, k + 1]
        w = np.clip((spots - low) / (high - low), 0.0, 1.0)
        with np.errstate(all="ignore"):
            line = np.select([w == 0, w == 1], [below, above], (1 - w) * below + w * above)
            exponent = np.log(above / below) / np.log(high / low)
            power = np.where(np.abs(exponent) < 3, below * (spots / low) ** exponent, np.inf)
        return np.asarray(np.fmin(line, power))
