"""The stratified flow: what the engine runs, the report draws and the calibration tries."""

from planrunner.core.engine import END, Flow, Step, always
from planrunner.methods.stratified import (
    confounding,
    homogeneity,
    impact,
    pooling,
    single_tables,
    standardizing,
    stratifying,
)
from planrunner.methods.stratified.homogeneity import Verdict
from planrunner.methods.stratified.question import Working

ASSESS_IMPACT: Step[Working] = Step(
    "assess_impact",
    impact.assess_impact,
    always(impact.Impact, END),
    applies=impact.has_impact,
    is_working=True,
)

STRATIFIED_FLOW: Flow[Working] = Flow(
    Step("stratify", stratifying.stratify, always(stratifying.Size, "test_homogeneity")),
    Step(
        "test_homogeneity",
        homogeneity.test_homogeneity,
        {
            Verdict.ASSUMED_TO_VARY: "standardize",
            Verdict.VARIES: "standardize",
            Verdict.NO_CLEAR_VARIATION: "pool",
            Verdict.TOO_SPARSE: "pool",
            Verdict.UNTESTABLE: "pool",
            Verdict.ASSUMED_UNIFORM: "pool",
        },
    ),
    Step(
        "standardize",
        standardizing.standardize,
        always(standardizing.Standardizing, "judge_confounding"),
        name="summarise",
    ),
    Step("pool", pooling.pool, always(pooling.Pool, "judge_confounding"), name="summarise"),
    Step(
        "judge_confounding",
        confounding.judge_confounding,
        always(confounding.Judgement, "estimate_strata"),
    ),
    Step(
        "estimate_strata",
        single_tables.estimate_strata,
        always(single_tables.Variation, "assess_impact"),
        is_working=True,
    ),
    ASSESS_IMPACT,
)

CRUDE_FLOW: Flow[Working] = Flow(
    Step("keep_crude", single_tables.keep_crude, always(single_tables.Crude, "assess_impact")),
    ASSESS_IMPACT,
)
