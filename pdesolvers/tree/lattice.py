"""A compiled trinomial tree for calls and puts under curves and cash dividends.

Nodes follow the forward and values are kept discounted to today, so a step is one weighted mean
whatever the rates. Before each dividend the tree is laid afresh, as fine as the shorter time from
today allows: the choice to exercise for a dividend tomorrow is as sharp as any other.
"""

import math

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import SAME_TIME, Periods
from pdesolvers.fd.march import take_larger
from pdesolvers.jit import kernel

REACH = 6.0  # deviations from the spot to each edge
ZOOM = 9.0  # the last tree covers this much less time than the one before, to read the spot closely
LEAST_WIDTH = 1e-5  # on a narrower tree, rounding would swamp gamma
SPREAD = 1 / 3  # a step's variance over the squared spacing; this one matches the fourth moment too
# Columns of an option's own table, which has a row for the end of each period.
TIME, RATE, YIELD, CASH, INTEREST, PAYOUT, ESCROW, DATE = range(8)


@kernel
def values(options: Array, periods: Periods, dates: BoolArray, anytime: bool, size: float) -> Array:
    """Price, delta and gamma for each row of sign, strike, expiry, spot, vol, rate and yield.

    A row's rate and yield are added to those of the `periods`. Unless it is allowed `anytime`,
    exercise is at the ends marked in `dates`. There are `size` nodes to a deviation.
    """
    results, table = np.empty((len(options), 3)), np.zeros((periods.ends.size + 2, 8))
    work = np.empty((4, int(64 * size) + 32))
    for row in range(len(options)):
        option = options[row]
        sign, strike, spot, vol = option[0], option[1], option[3], option[4]
        last = _tabulate(option, periods, dates, table)
        count, spacing = 0, 0.0
        old_nodes, nodes, now, spare = work[0], work[1], work[2], work[3]
        for period in range(last, 0, -1):
            end = table[period]
            cash, shares = math.exp(-end[INTEREST]) * strike, math.exp(-end[PAYOUT])
            if period in (1, last) or end[CASH] > 0:
                old_nodes, nodes, old_count = nodes, old_nodes, count
                anchor = spot if period == 1 else cash / shares
                count, spacing = _lay(nodes, spot, anchor, vol, end, table[period - 1], size)
                if period == last:
                    _pay_off(
                        now, nodes, count, sign, shares, cash, end[CASH] * cash / strike, spare
                    )
                else:
                    drop = end[ESCROW] - table[period - 1, ESCROW]
                    _carry_over(old_nodes, now, old_count, nodes, spare, count, drop)
                    now, spare = spare, now
            if (anytime and end[CASH] > 0) or (end[DATE] > 0 and (period < last or end[CASH] > 0)):
                # A call is exercised just before the price drops, and a put just after.
                gone = 0.0 if sign > 0 or anytime else end[CASH] * cash / strike
                for i in range(count):
                    spare[i] = sign * (max(nodes[i] * shares - gone, 0.0) - cash)
                take_larger(now[:count], spare[:count])

            span = end[TIME] - table[period - 1, TIME]
            steps = max(math.ceil(vol * vol * span / (SPREAD * spacing * spacing) - 1e-9), 1)
            moving = vol * vol * span / (steps * 2 * spacing * math.tanh(spacing / 2))
            up = moving / (1 + math.exp(spacing))
            down, stay = moving - up, 1 - moving
            earned, lost = (end[RATE], end[YIELD]) if sign < 0 else (end[YIELD], end[RATE])
            pays = anytime and earned > min(lost, 0.0)
            cash, shares = sign * cash, sign * shares
            cash_growth = math.exp(end[RATE] * span / steps)
            share_growth = math.exp(end[YIELD] * span / steps)
            for _ in range(steps):
                cash, shares = cash * cash_growth, shares * share_growth
                slope, level = (shares, cash) if pays else (0.0, np.inf)
                for i in range(count - 2):
                    held = down * now[i] + stay * now[i + 1] + up * now[i + 2]
                    spare[i + 1] = max(held, nodes[i + 1] * slope - level)
                for i in (0, count - 1):  # the value is a straight line there, which a mean keeps
                    spare[i] = max(now[i], nodes[i] * slope - level)
                now, spare = spare, now

        i = round(math.log(spot / nodes[0]) / spacing)
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        left, right = (now[i] - now[i - 1]) / below, (now[i + 1] - now[i]) / above
        results[row, 0] = now[i]
        results[row, 1] = (left * above + right * below) / (below + above)
        results[row, 2] = 2 * (right - left) / (below + above)
    return results


@kernel
def _tabulate(option: Array, periods: Periods, dates: BoolArray, table: Array) -> int:
    """Fill in the option's periods, with the first cut in two; return the row of its expiry."""
    expiry = option[2]
    for row in range(1, len(table)):
        period = max(row - 2, 0)
        end, before = table[row], table[row - 1]
        end[TIME] = min(periods.ends[period], expiry) / (ZOOM if row == 1 else 1.0)
        end[RATE], end[YIELD] = (
            periods.rates[period] + option[5],
            periods.yields[period] + option[6],
        )
        reached = row > 1 and periods.ends[period] <= expiry + SAME_TIME
        end[CASH] = periods.cash[period] if reached else 0.0
        end[DATE] = 1.0 if reached and dates[period] else 0.0
        end[INTEREST] = before[INTEREST] + end[RATE] * (end[TIME] - before[TIME])
        end[PAYOUT] = before[PAYOUT] + end[YIELD] * (end[TIME] - before[TIME])
        end[ESCROW] = before[ESCROW] + end[CASH] * math.exp(end[PAYOUT] - end[INTEREST])
        if row > 1 and end[TIME] >= expiry - SAME_TIME:
            break
    return row


@kernel
def _lay(
    nodes: Array, spot: float, anchor: float, vol: float, end: Array, start: Array, size: float
) -> tuple[int, float]:
    """Even nodes in log spot, one of them on `anchor`, over all that can be reached by `end`."""
    deviation = max(vol * math.sqrt(end[TIME]), LEAST_WIDTH)
    reach = min(deviation * (REACH + deviation / 2), 25.0)
    lowest, highest = spot * math.exp(-reach), spot * math.exp(reach)
    low = math.log(max(lowest - start[ESCROW], lowest / 50))
    high = math.log(max(highest - start[ESCROW], highest / 40))
    spacing = max(min(deviation, 1.0), (high - low) / 64) / size
    first = math.floor((low - math.log(anchor)) / spacing) - 2
    count = int((high - low) / spacing) + 7
    for i in range(count):
        nodes[i] = anchor * math.exp((first + i) * spacing)
    return count, spacing


@kernel
def _pay_off(
    now: Array, nodes: Array, count: int, sign: float, shares: float, cash: float, gone: float,
    gain: Array,
) -> None:  # fmt: skip
    for i in range(count):
        gain[i] = sign * (max(nodes[i] * shares - gone, 0.0) - cash)
        now[i] = 0.0
    take_larger(now[:count], gain[:count])


@kernel
def _carry_over(
    old: Array, known: Array, old_count: int, nodes: Array, found: Array, count: int, drop: float
) -> None:
    """The values `drop` below each node: cubic between the old nodes, and straight beyond."""
    cell = 0
    for i in range(count):
        spot = max(nodes[i] - drop, 0.0)
        while cell < old_count - 2 and old[cell + 1] < spot:
            cell += 1
        a, b = old[cell], old[cell + 1]
        slope = (known[cell + 1] - known[cell]) / (b - a)
        found[i] = known[cell] + slope * (spot - a)
        if 0 < cell < old_count - 2:  # Newton's divided differences
            before, after = old[cell - 1], old[cell + 2]
            left = (slope - (known[cell] - known[cell - 1]) / (a - before)) / (b - before)
            right = ((known[cell + 2] - known[cell + 1]) / (after - b) - slope) / (after - a)
            bend = left + (right - left) * (spot - before) / (after - before)
            found[i] += (spot - a) * (spot - b) * bend
