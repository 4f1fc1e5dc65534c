"""Heston's and Merton's models, fitted to implied volatilities."""

from pdesolvers.calibration.calibrating import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
