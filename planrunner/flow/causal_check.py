"""The step that holds the adjustment against the plan's causal graph."""

from planrunner.flow.engine import Done
from planrunner.plan import dag
from planrunner.plan.study import Study
from planrunner.results.base import Caution
from planrunner.results.wording import Wording, listed


def check_graph(study: Study, words: Wording) -> Done[None]:
    """Warns of open back-door paths, and names a set that would close them."""
    assert study.dag is not None
    analysis = words.analysis
    cautions = []
    open_for: dict[str, str] = {}
    sufficient = dag.adjustment(study, analysis, ()).sufficient
    if sufficient is None:
        remedy = "No set of measured variables closes every back-door path."
    else:
        remedy = (
            f"A sufficient set is: {listed(sufficient, most=50)}."
            if sufficient
            else "The graph calls for no adjustment."
        )
    for model, variables in dag.adjustment_sets(analysis).items():
        found = dag.adjustment(study, analysis, variables)
        if not found.closed:
            whose = f"the model ‘{model}’" if model else "the stratified analysis"
            open_for[whose] = found.open_path
        for name in found.descendants:
            reason = (
                study.dag.adjust_anyway.get(name)
                or study.dag.adjust_anyway[dag.node_of(name, study) or ""]
            )
            text = (
                f"{words.variable(name)} is caused by the exposure, so adjusting for it does not"
                f" give the total effect. The plan's reason: {reason.rstrip('.')}."
            )
            cautions.append(Caution(code="descendant_adjusted", text=text))
        if found.outside_graph:
            text = (
                f"The graph lacks {words.variables(found.outside_graph)}, so it cannot say whether"
                " adjusting for that is safe."
            )
            cautions.append(Caution(code="outside_graph", text=text))
    if open_for:
        paths = f" ({'; '.join(dict.fromkeys(filter(None, open_for.values())))})".replace(" ()", "")
        matching = " The graph does not know what the sets were matched on." * bool(
            analysis.matched_set
        )
        text = f"A back-door path is open in {listed(open_for)}{paths}. {remedy}{matching}"
        cautions.insert(0, Caution(code="open_back_door", text=text))
    return Done(
        None,
        {"sufficient_set": None if sufficient is None else list(sufficient)},
        "The adjustment must close every back-door path from the exposure to the outcome.",
        f"A path is open in {listed(open_for)}." if open_for else "Every back-door path is closed.",
        "open path" if open_for else "sufficient",
        remedy,
        list(dict.fromkeys(cautions)),
    )
