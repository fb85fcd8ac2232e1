"""From a finished learner to a result that says how far it can be trusted."""

from collections import Counter
from collections.abc import Sequence

from bridgegp.learning.knowledge import Knowledge
from bridgegp.learning.method import ActiveLearning
from bridgegp.learning.stopping import STOPS, Accuracy, Decided
from bridgegp.learning.tracker import Tracker
from bridgegp.reliability.result import Estimate, ReliabilityResult
from bridgegp.tensors import to_numpy

# Shares of Pf above which unanswered probability, or half the interval, forbids "converged".
_MOST_UNANSWERED = 0.1
_WIDEST = 0.5

_NOT_CONVERGED = {
    "budget": "The budget ran out before the stopping rule was met. Read the interval as a rough "
    "guide, and raise the budget to go on.",
    "unfinished": "The study is not finished: it still wants runs.",
    "no_candidates": "No candidate is left that a run could tell anything about.",
    "no_failure_found": "No failure was found, so Pf is only bounded from above.",
    "unanswered": "Much probability lies where the model gave no answer, and the interval allows "
    "for it. Mend the solver there or, if such runs mean collapse, list their kind in "
    "failure_kinds.",
    "wide_interval": "The stopping rule was met, but the interval is too wide to call that "
    "convergence. Use the default stop, or an estimator with more samples.",
}


def conclude(
    knowledge: Knowledge, trackers: Sequence[Tracker], method: ActiveLearning, reason: str
) -> ReliabilityResult:
    system, *parts = (tracker.conclude() for tracker in trackers)
    survey = trackers[0].survey
    unanswered = survey.population.probability(survey.unanswered)
    if reason in ("rule", "no_failure_found"):
        reason = _qualify(reason, system, unanswered, method, trackers[0].briefing.floor)
    margins = survey.belief.limit_states.combine(knowledge.margins)
    message = _NOT_CONVERGED.get(reason) or _success(method)
    runs = knowledge.runs
    if kinds := Counter(runs.status[~runs.succeeded]):
        message += f" Failed runs: {', '.join(f'{n} {kind}' for kind, n in kinds.items())}."
    return ReliabilityResult(
        system.pf,
        system.pf_interval,
        len(runs),
        method="active_learning",
        converged=reason not in _NOT_CONVERGED,
        stop_reason=reason,
        message=message,
        failures_seen=int((margins <= 0).sum()),
        unanswered_probability=unanswered,
        components=dict(zip(knowledge.limit_names, parts, strict=False)),
        initial_calls=trackers[0].history[0].calls,
        history=(*trackers[0].history[:-1], system),
        evaluations=runs,
        margins=to_numpy(margins),
        surrogate=survey.belief.response,
        predict_margin=survey.belief.predict_physical,
    )


def _qualify(
    reason: str, system: Estimate, unanswered: float, method: ActiveLearning, floor: float
) -> str:
    rule, scale = method.rule, max(system.pf, floor)
    lower, upper = system.pf_interval
    if isinstance(rule, Decided) and reason == "rule":
        return "decided"
    if unanswered > _MOST_UNANSWERED * scale:
        return "unanswered"
    if reason == "no_failure_found":
        return reason
    if upper - lower > 2 * _WIDEST * scale:
        return "wide_interval"
    return next((name for name, kind in STOPS.items() if type(rule) is kind), "rule")


def _success(method: ActiveLearning) -> str:
    rule = method.rule
    if not isinstance(rule, Accuracy):
        return "The stopping rule was met. This rule makes no search for missed failure regions."
    aim = "small enough to judge the target"
    aim = aim if isinstance(rule, Decided) else f"under {100 * rule.tolerance:g} % of Pf"
    return f"The surrogate's error is {aim}, and a search for missed failure regions found none."
