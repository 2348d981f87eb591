"""A model's errors under a sampling design."""

import numpy as np

from planrunner.data.sample import Sample, combined_codes
from planrunner.plan.families import FAMILIES, measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.stats.few_clusters import Placement, SmallSample
from planrunner.stats.few_clusters_fit import SmallSampleFit
from planrunner.stats.numeric import Array
from planrunner.stats.regression.newton import Fit


def under_design(fit: Fit, x: Array, groups: Sample, model: Model, analysis: Analysis) -> Fit:
    """Of a fit to the weighted groups, whose design matrix is `x`."""
    assert groups.sample is not None
    design, exposure, weighted = groups.sample.design, analysis.exposure, groups.weighted
    measure = MEASURES[measure_of_model(model.family, analysis.design, bool(model.response))]
    fit = fit.under_design(design.for_ratios if measure.is_ratio else design)
    sizes = weighted.time if "person_time" in FAMILIES[model.family].needs else weighted.sizes
    assert sizes is not None
    strata = combined_codes([groups.factors[name] for name in model.strata], len(x))
    working = SmallSample(
        Placement(design, groups.factors[exposure.variable].codes),
        sizes,
        cells=np.unique(strata, return_inverse=True)[1] if model.strata else strata,
        covariates=x,
        has_levels=bool(exposure.exposed),
    )
    return SmallSampleFit.of(fit, working) if working.applies else fit
