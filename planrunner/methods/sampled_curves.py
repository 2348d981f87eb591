# MOVED
from typing import Any

from planrunner.methods.curves import CurveErrors


def curve_errors(groups: Any, levels: Any) -> Any:  # TRANSITIONAL
    errors = CurveErrors.under_design(groups, levels)
    return errors.variance, errors.df
