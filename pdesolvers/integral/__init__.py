"""American options from the integral equation for their exercise boundary."""
