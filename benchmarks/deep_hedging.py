"""The no-trade band against pfhedge's no-transaction-band network (Imaki and others, 2021).

Both hedge an at-the-money call for 30 daily steps at 20% volatility, paying for every trade from
the first and for none at expiry. One ledger then tries both on the same fresh paths.
"""

import copy
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.special import logsumexp

import pdesolvers as pde
import replicate as rp
from benchmarks.harness import Row, best_time

STEPS, DT, VOL, AVERSION = 30, 1 / 250, 0.2, 25.0
MODEL, CALL = pde.BlackScholes(1.0, 0.0, VOL), rp.European("call", 1.0, STEPS * DT)
PRICE = pde.price(CALL, MODEL).price
BATCH, ROUND, MAX_ROUNDS = 2_000, 25, 40  # paths an epoch, and epochs between validations
PROGRESS = 1e-6  # of the spot: a hundredth of a basis point

Hedge = Callable[[float, np.ndarray, np.ndarray], np.ndarray]


def run() -> Iterator[Row]:
    if find_spec("pfhedge") is None:
        yield Row("Deep hedging", float("nan"), note="skipped: run make bench-deep")
        return
    paths, validation, fresh = (
        pde.simulate(MODEL, CALL.expiry, STEPS, count, seed)
        for seed, count in enumerate((10_000, 50_000, 200_000))
    )
    for cost in (0.001, 0.005):
        fit = partial(rp.fit, CALL, paths, cost=cost, risk_aversion=AVERSION)
        network, seconds, epochs = _train(cost, validation)
        ours, theirs = (1e4 * _risk(hedge, fresh, cost) for hedge in (_band(fit()), network))
        case, peer = f"Costs of {cost:.1%}", "pfhedge"
        note = f"risk aversion {AVERSION:g}; the option's price is {1e4 * PRICE:.1f} of it"
        yield Row(f"{case}: entropic risk", ours, peer, theirs, "bp of spot", note)
        note = f"{len(paths):,} paths; {epochs} epochs of {BATCH:,}"
        bands = best_time(partial(fit, held_out=False))
        yield Row(f"{case}: fitting the band", bands, peer, seconds, note=note)
        yield Row(f"{case}: with held-out bid and ask", best_time(fit), peer, seconds)


def _band(strategy: rp.Strategy) -> Hedge:
    return lambda t, spot, held: strategy.delta(t, spot, holding=held)


def _risk(hedge: Hedge, paths: np.ndarray, cost: float) -> float:
    """Entropic risk. The payoff and the gains have known means, which replace the sample's."""
    (gains, costs, held), payoff = np.zeros((3, len(paths))), CALL.payoff(paths[:, -1])
    for step in range(STEPS):
        spot, before = paths[:, step], held
        held = hedge(step * DT, spot, before)
        costs += cost * np.abs(held - before) * spot
        gains += held * (paths[:, step + 1] - spot)
    losses = PRICE + payoff - payoff.mean() - (gains - gains.mean()) + costs
    return float(logsumexp(AVERSION * losses) - np.log(len(paths))) / AVERSION


def _train(cost: float, validation: np.ndarray) -> tuple[Hedge, float, int]:
    """Adam, its rate cut whenever two rounds bring no progress, until a third cut is due.

    The time is that of training up to the best round, without the validations.
    """
    import torch
    from pfhedge import instruments, nn

    torch.set_num_threads(1)
    torch.manual_seed(0)
    stock = instruments.BrownianStock(sigma=VOL, cost=cost, dt=DT)
    option = instruments.EuropeanOption(stock, maturity=CALL.expiry)
    option.simulate(n_paths=1)
    assert stock.spot.shape == (1, STEPS + 1)

    class BandNetwork(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.delta, self.clamp = nn.BlackScholes(option), nn.Clamp()
            self.widths = nn.MultiLayerPerceptron(3, 2)

        def forward(self, state: torch.Tensor) -> torch.Tensor:
            market, held = state[..., :-1], state[..., -1:]
            # Inputs of order one let it converge sooner, and to less risk.
            scaled = market / torch.tensor([VOL * CALL.expiry**0.5, CALL.expiry, VOL])
            below, above = torch.nn.functional.leaky_relu(self.widths(scaled)).split(1, dim=-1)
            delta = self.delta(market)
            return self.clamp(held, delta - below, delta + above)

    network = BandNetwork()
    inputs = [*network.delta.inputs(), "prev_hedge"]
    hedger = nn.Hedger(network, inputs, criterion=nn.EntropicRiskMeasure(AVERSION))

    def hedge(t: float, spot: np.ndarray, held: np.ndarray) -> np.ndarray:
        state = np.stack(np.broadcast_arrays(np.log(spot), CALL.expiry - t, VOL, held), axis=-1)
        with torch.no_grad():
            return network(torch.tensor(state, dtype=torch.float32))[:, 0].double().numpy()

    optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)
    seconds, least, stale, cuts = 0.0, np.inf, 0, 0
    for rounds in range(1, MAX_ROUNDS + 1):
        start = time.perf_counter()
        hedger.fit(
            option, n_epochs=ROUND, n_paths=BATCH, optimizer=optimizer, verbose=False,
            validation=False,
        )  # fmt: skip
        seconds += time.perf_counter() - start
        risk, stale = _risk(hedge, validation, cost), stale + 1
        if risk < least - PROGRESS:
            least, stale, best = risk, 0, (copy.deepcopy(network.state_dict()), seconds, rounds)
        if stale == 2:
            if (cuts := cuts + 1) == 3:
                break
            stale, optimizer.param_groups[0]["lr"] = 0, optimizer.param_groups[0]["lr"] / 3
    network.load_state_dict(best[0])
    return hedge, best[1], best[2] * ROUND
