"""Prices confirmed by two independent methods, through every method that claims them."""

import pytest

import pdesolvers as pde
from pdesolvers import (
    American,
    Asian,
    Barrier,
    Basket,
    BestOf,
    BlackScholes,
    Compound,
    Digital,
    European,
    Heston,
    Lookback,
    Merton,
    MultiBlackScholes,
    VarianceGamma,
)

# The option, the model, the price and the uncertainty of that price.
PRICES = [
    (European("put", 60, 1.5), BlackScholes(20, 0.1, 0.2), 31.6425760856509, 1e-12),
    (European("put", 60, 1.5), BlackScholes(30, 0.1, 0.2), 21.6870453785388, 1e-12),
    (European("put", 60, 1.5), BlackScholes(40, 0.1, 0.2), 12.4925278950657, 1e-12),
    (European("put", 60, 1.5), BlackScholes(50, 0.1, 0.2), 5.817973534038, 1e-12),
    (European("put", 60, 1.5), BlackScholes(60, 0.1, 0.2), 2.2447936638679, 1e-12),
    (European("put", 60, 1.5), BlackScholes(70, 0.1, 0.2), 0.7541776653346, 1e-12),
    (European("put", 60, 1.5), BlackScholes(80, 0.1, 0.2), 0.2309951429034, 1e-12),
    (European("call", 20, 1), BlackScholes(5, 0.05, 0.3), 2.5114809e-06, 1e-12),
    (European("call", 20, 1), BlackScholes(10, 0.05, 0.3), 0.0234826393625, 1e-12),
    (European("call", 20, 1), BlackScholes(20, 0.05, 0.3), 2.8462509571972, 1e-12),
    (European("call", 20, 1), BlackScholes(40, 0.05, 0.3), 20.9930443215159, 1e-12),
    (European("call", 54, 69 / 365), BlackScholes(62, 0.1, 0.2), 9.0812500371275, 1e-12),
    (European("call", 56, 69 / 365), BlackScholes(62, 0.1, 0.2), 7.2396987820454, 1e-12),
    (European("call", 58, 69 / 365), BlackScholes(62, 0.1, 0.2), 5.5292344097274, 1e-12),
    (European("call", 60, 69 / 365), BlackScholes(62, 0.1, 0.2), 4.0173059381436, 1e-12),
    (European("call", 62, 69 / 365), BlackScholes(62, 0.1, 0.2), 2.7606639319822, 1e-12),
    (European("call", 63, 69 / 365), BlackScholes(62, 0.1, 0.2), 2.238136424665, 1e-12),
    (European("call", 65, 69 / 365), BlackScholes(62, 0.1, 0.2), 1.4045028853257, 1e-12),
    (European("call", 67, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.8276092700531, 1e-12),
    (European("call", 69, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.4578280864243, 1e-12),
    (European("call", 71, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.2379847792308, 1e-12),
    (European("put", 54, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.0700164692211, 1e-12),
    (European("put", 56, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.1910121190314, 1e-12),
    (European("put", 58, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.4430946516057, 1e-12),
    (European("put", 60, 69 / 365), BlackScholes(62, 0.1, 0.2), 0.8937130849142, 1e-12),
    (European("put", 62, 69 / 365), BlackScholes(62, 0.1, 0.2), 1.5996179836453, 1e-12),
    (European("put", 63, 69 / 365), BlackScholes(62, 0.1, 0.2), 2.0583639287742, 1e-12),
    (European("put", 65, 69 / 365), BlackScholes(62, 0.1, 0.2), 3.1872772943273, 1e-12),
    (European("put", 67, 69 / 365), BlackScholes(62, 0.1, 0.2), 4.572930583947, 1e-12),
    (European("put", 69, 69 / 365), BlackScholes(62, 0.1, 0.2), 6.1656963052106, 1e-12),
    (European("put", 71, 69 / 365), BlackScholes(62, 0.1, 0.2), 7.9083999029094, 1e-12),
    (European("call", 100, 1), BlackScholes(100, 0.05, 0.25, 0.03), 10.5492849343394, 1e-12),
    (European("call", 90, 2), BlackScholes(100, 0.02, 0.3, 0.07), 14.7993603419479, 1e-12),
    (European("call", 105, 2), BlackScholes(100, -0.01, 0.15), 5.6412207816253, 1e-12),
    (European("call", 100, 4 / 8760), BlackScholes(100, 0.05, 0.2), 0.1716393918683, 1e-12),
    (European("call", 101, 4 / 8760), BlackScholes(100, 0.05, 0.2), 0.0014702734786, 1e-12),
    (European("put", 100, 1), BlackScholes(100, 0.05, 0.25, 0.03), 8.62767402956, 1e-12),
    (European("put", 90, 2), BlackScholes(100, 0.02, 0.3, 0.07), 14.3345863257765, 1e-12),
    (European("put", 105, 2), BlackScholes(100, -0.01, 0.15), 12.7623614844346, 1e-12),
    (European("put", 100, 4 / 8760), BlackScholes(100, 0.05, 0.2), 0.1693563129081, 1e-12),
    (European("put", 101, 4 / 8760), BlackScholes(100, 0.05, 0.2), 0.9991643637288, 1e-12),
    (European("call", 100, 7 / 365), BlackScholes(100, 0, 0.2), 1.1049147415494, 1e-12),
    (American("put", 60, 1.5), BlackScholes(40, 0.1, 0.2), 20.0, 1e-12),
    (American("put", 60, 1.5), BlackScholes(50, 0.1, 0.2), 10.0, 1e-12),
    (American("put", 60, 1.5), BlackScholes(52, 0.1, 0.2), 8.031072293, 2e-06),
    (American("put", 60, 1.5), BlackScholes(55, 0.1, 0.2), 5.694992193, 1e-06),
    (American("put", 60, 1.5), BlackScholes(60, 0.1, 0.2), 3.190884189, 5e-07),
    (American("put", 60, 1.5), BlackScholes(70, 0.1, 0.2), 0.966011848, 1e-07),
    (American("put", 60, 1.5), BlackScholes(80, 0.1, 0.2), 0.278710861, 1e-07),
    (American("put", 40, 1), BlackScholes(36, 0.06, 0.2), 4.486674457, 2e-07),
    (American("put", 40, 2), BlackScholes(36, 0.06, 0.2), 4.848304026, 5e-07),
    (American("put", 40, 1), BlackScholes(36, 0.06, 0.4), 7.108980297, 5e-07),
    (American("put", 40, 2), BlackScholes(36, 0.06, 0.4), 8.514184934, 1e-07),
    (American("put", 40, 1), BlackScholes(40, 0.06, 0.2), 2.319574282, 1e-07),
    (American("put", 40, 2), BlackScholes(40, 0.06, 0.2), 2.889951262, 2e-07),
    (American("put", 40, 1), BlackScholes(40, 0.06, 0.4), 5.318293844, 1e-07),
    (American("put", 40, 2), BlackScholes(40, 0.06, 0.4), 6.923457649, 1e-07),
    (American("put", 40, 1), BlackScholes(44, 0.06, 0.2), 1.112962132, 1e-07),
    (American("put", 40, 2), BlackScholes(44, 0.06, 0.2), 1.69333043, 1e-07),
    (American("put", 40, 1), BlackScholes(44, 0.06, 0.4), 3.952784872, 2e-07),
    (American("put", 40, 2), BlackScholes(44, 0.06, 0.4), 5.646731354, 2e-07),
    (American("call", 100, 2), BlackScholes(80, 0.05, 0.3, 0.04), 7.062447711, 5e-07),
    (American("call", 100, 2), BlackScholes(100, 0.05, 0.3, 0.04), 16.483518603, 1e-07),
    (American("call", 100, 2), BlackScholes(120, 0.05, 0.3, 0.04), 29.420510703, 2e-07),
    (American("call", 100, 0.5), BlackScholes(90, 0.03, 0.2, 0.07), 1.386392447, 1e-07),
    (American("call", 100, 0.5), BlackScholes(100, 0.03, 0.2, 0.07), 4.782605818, 1e-07),
    (American("call", 100, 0.5), BlackScholes(110, 0.03, 0.2, 0.07), 11.097696756, 1e-07),
    (American("call", 10, 1), BlackScholes(7, 0.01, 0.15, 0.005), 0.003991048, 1e-07),
    (American("call", 10, 1), BlackScholes(83 / 11, 0.01, 0.15, 0.005), 0.01646659, 1e-07),
    (American("call", 10, 1), BlackScholes(89 / 11, 0.01, 0.15, 0.005), 0.051322982, 1e-07),
    (American("call", 10, 1), BlackScholes(95 / 11, 0.01, 0.15, 0.005), 0.127869943, 1e-07),
    (American("call", 10, 1), BlackScholes(101 / 11, 0.01, 0.15, 0.005), 0.266374905, 1e-07),
    (American("call", 10, 1), BlackScholes(107 / 11, 0.01, 0.15, 0.005), 0.481053291, 2e-07),
    (American("call", 10, 1), BlackScholes(113 / 11, 0.01, 0.15, 0.005), 0.775526719, 2e-07),
    (American("call", 10, 1), BlackScholes(119 / 11, 0.01, 0.15, 0.005), 1.142968297, 2e-07),
    (American("call", 10, 1), BlackScholes(125 / 11, 0.01, 0.15, 0.005), 1.569834832, 1e-07),
    (American("call", 10, 1), BlackScholes(131 / 11, 0.01, 0.15, 0.005), 2.040525712, 1e-07),
    (American("call", 10, 1), BlackScholes(13, 0.01, 0.15, 0.005), 3.059935837, 1e-07),
    (
        Basket("put", 150, 4, (1, 1)),
        MultiBlackScholes((75, 75), 0.1, (0.4, 0.4), 0.5),
        14.7111879838287,
        1e-10,
    ),
    (
        Basket("put", 150, 4, (1, 1)),
        MultiBlackScholes((50, 100), 0.1, (0.4, 0.4), 0.5),
        15.0828379339092,
        1e-10,
    ),
    (
        Basket("put", 150, 4, (1, 1)),
        MultiBlackScholes((100, 100), 0.1, (0.4, 0.4), 0.5),
        8.225283050385,
        1e-10,
    ),
    (
        Basket("call", 20, 1, (0.5, 0.5)),
        MultiBlackScholes((20, 20), 0.05, (0.3, 0.3), 0.5),
        2.5450182686902,
        1e-10,
    ),
    (
        Basket("call", 20, 1, (0.5, 0.5)),
        MultiBlackScholes((15, 30), 0.05, (0.3, 0.3), 0.5),
        4.3449161298132,
        1e-10,
    ),
    (
        Basket("put", 150, 4, (1, 1, 1)),
        MultiBlackScholes((50, 50, 50), 0.1, (0.4, 0.4, 0.4), 0.5),
        13.1756091553794,
        1e-10,
    ),
    (
        BestOf("call", 20, 1),
        MultiBlackScholes((20, 20), 0.05, (0.3, 0.3), 0.5),
        4.323838492566,
        1e-12,
    ),
    (
        BestOf("call", 98, 0.5),
        MultiBlackScholes((100, 105), 0.05, (0.2, 0.35), 0.3, (0.02, 0.04)),
        17.1862846460904,
        1e-12,
    ),
    (European("call", 100, 0.5), Heston(100, 0, 0.4, 2, 0.4, 0.25, 0), 17.6637478525551, 1e-10),
    (European("put", 100, 4), Heston(100, 0.1, 0.04, 2, 0.04, 0.25, -0.1), 2.7689592659593, 1e-10),
    (
        European("put", 100, 4),
        Heston(100, 0.1, 0.04, 2, 0.04, 0.25, -0.1, 0, 0.1),
        2.6071105542627,
        1e-10,
    ),
    (European("call", 70, 10), Heston(100, 0, 0.04, 0.5, 0.04, 1, -0.9), 35.849769703838, 1e-10),
    (European("call", 100, 10), Heston(100, 0, 0.04, 0.5, 0.04, 1, -0.9), 13.0846701369924, 1e-10),
    (European("call", 140, 10), Heston(100, 0, 0.04, 0.5, 0.04, 1, -0.9), 0.295774435798, 1e-10),
    (American("put", 10, 0.25), Heston(8, 0.1, 0.0625, 5, 0.16, 0.9, 0.1), 2.0, 1e-05),
    (American("put", 10, 0.25), Heston(9, 0.1, 0.0625, 5, 0.16, 0.9, 0.1), 1.1076226, 1e-05),
    (American("put", 10, 0.25), Heston(10, 0.1, 0.0625, 5, 0.16, 0.9, 0.1), 0.5200235, 2e-05),
    (American("put", 10, 0.25), Heston(11, 0.1, 0.0625, 5, 0.16, 0.9, 0.1), 0.2136778, 1e-05),
    (American("put", 10, 0.25), Heston(12, 0.1, 0.0625, 5, 0.16, 0.9, 0.1), 0.0820458, 1e-05),
    (American("put", 10, 0.25), Heston(8, 0.1, 0.25, 5, 0.16, 0.9, 0.1), 2.0783684, 1e-05),
    (American("put", 10, 0.25), Heston(9, 0.1, 0.25, 5, 0.16, 0.9, 0.1), 1.3336344, 1e-05),
    (American("put", 10, 0.25), Heston(10, 0.1, 0.25, 5, 0.16, 0.9, 0.1), 0.7959757, 2e-05),
    (American("put", 10, 0.25), Heston(11, 0.1, 0.25, 5, 0.16, 0.9, 0.1), 0.4482709, 2e-05),
    (American("put", 10, 0.25), Heston(12, 0.1, 0.25, 5, 0.16, 0.9, 0.1), 0.2428047, 1e-05),
    (European("call", 80, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 26.0316825753069, 1e-12),
    (European("call", 100, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 12.7355123266293, 1e-12),
    (European("call", 120, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 5.1861084569731, 1e-12),
    (European("put", 80, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 2.130036535364, 1e-12),
    (European("put", 100, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 7.8584547767007, 1e-12),
    (European("put", 120, 1), Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), 19.3336393970588, 1e-12),
    (European("call", 90, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 19.0993547242021, 1e-11),
    (European("call", 100, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 11.3700278104497, 1e-11),
    (European("call", 110, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 5.4295955430427, 1e-11),
    (European("put", 90, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 0.5347223474385, 1e-11),
    (European("put", 100, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 1.8537696140457, 1e-11),
    (European("put", 110, 1), VarianceGamma(100, 0.1, 0.12, 0.2, -0.14), 4.9617115269982, 1e-11),
    (
        Barrier("call", 100, 1, 90, "down_and_out"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        8.1388105476246,
        1e-12,
    ),
    (
        Barrier("put", 100, 1, 110, "up_and_out"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        5.4967583216383,
        1e-12,
    ),
    (Digital("call", 100, 1), BlackScholes(100, 0.05, 0.25, 0.02), 0.4737172919773, 1e-12),
    (
        Asian("call", 100, 1, 12, "geometric"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        6.3903302660642,
        1e-12,
    ),
    (
        Asian("call", 100, 1, 12, "arithmetic"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        6.683247068,
        1e-05,
    ),
    (
        Lookback("call", 100, 1, "floating"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        19.2980879622696,
        1e-12,
    ),
    (
        Lookback("put", 100, 1, "floating"),
        BlackScholes(100, 0.05, 0.25, 0.02),
        19.4187931656281,
        1e-12,
    ),
    (
        Compound("call", 8, 0.5, European("call", 100, 1)),
        BlackScholes(100, 0.05, 0.25, 0.02),
        5.7048412830419,
        1e-12,
    ),
]
CASES = [
    pytest.param(method, *row, id=f"{number}-{type(row[0]).__name__}-{method}")
    for number, row in enumerate(PRICES)
    for method in pde.methods(*row[:2])
]


def tolerance_for(option, model):
    factors = len(model.spots) if isinstance(model, MultiBlackScholes) else 1
    if factors > 1 or isinstance(model, Heston):
        return 1e-2 if factors == 3 else 1e-3
    return 1e-4 if isinstance(option, American) else 1e-6


def test_some_method_claims_every_price():
    assert len(PRICES) == 122
    assert all(pde.methods(option, model) for option, model, *_ in PRICES)


@pytest.mark.parametrize(("method", "option", "model", "truth", "uncertainty"), CASES)
def test_the_price_is_within_the_tolerance(method, option, model, truth, uncertainty):
    if method == "mc":
        steps = 16 if isinstance(option, American) else None
        result = pde.price(option, model, pde.MonteCarlo(n_paths=4096, steps=steps))
        assert abs(result.price - truth) <= 4 * result.error + uncertainty
        assert result.error < 0.02 * truth + 1e-3 * option.strike
    else:
        tolerance = tolerance_for(option, model)
        result = pde.price(option, model, method, tolerance)
        bound = result.error if method in ("analytic", "spectral") else tolerance
        assert abs(result.price - truth) <= bound + uncertainty
        assert result.error <= tolerance
    assert result.method == method
