"""The standard atmosphere, below 11 km."""

import math

_SEA_LEVEL_HPA = 1013.25
_SCALE_HEIGHT_M = 288.15 / 0.0065
_EXPONENT = 5.25588


def pressure_hpa(altitude_m: float) -> float:
    return _SEA_LEVEL_HPA * math.pow(max(1 - altitude_m / _SCALE_HEIGHT_M, 0), _EXPONENT)


def altitude_m(pressure_hpa: float) -> float:
    return _SCALE_HEIGHT_M * (1 - math.pow(pressure_hpa / _SEA_LEVEL_HPA, 1 / _EXPONENT))
