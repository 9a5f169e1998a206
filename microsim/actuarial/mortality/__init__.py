"""Mortality forecasts. A method is a function from a `History` to central rates, listed in `forecast.METHODS`."""
