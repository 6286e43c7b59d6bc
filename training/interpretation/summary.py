"""A model in one screen of text."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from hemocast.errors import DamagedModelError
from hemocast.model import FittedModel
from hemocast.parsing.text import printable
from training.interpretation.effects import G_PER_DL, LEVEL, Effect, effects

_WIDTH, _INDENT = 100, 13
_NOTES_SHOWN, _EFFECTS_SHOWN = 2, 2
_OUTCOMES = {"admission": "Admission", "death": "Death", "level": "Level"}
_SCORES = {
    "error_days_1_30": "error in days 1-30 {:.2f} g/dL",
    "coverage_90": "labs in the 90% band {:.0%}",
    "readmission_30_auc": "30-day readmission AUC {:.2f}",
}


def summarize(model: FittedModel) -> str:
    """What it was fitted to, whether to trust it, and its clearest effects."""
    entries = [
        ("Model", f"{model.id}, fitted on {model.created_at:%Y-%m-%d}"),
        ("Caution", model.notice),
        ("Cohort", _cohort(model.cohort)),
        ("Fit", convergence(model.diagnostics)),
        *_notes([*model.cohort.get("notes", []), *model.cohort.get("checks", [])]),
        ("Validation", _validation(model.validation)),
        *_clearest_effects(model),
    ]
    return "\n".join(
        textwrap.fill(
            printable(text, limit=5 * _WIDTH),
            _WIDTH,
            initial_indent=label.ljust(_INDENT),
            subsequent_indent=" " * _INDENT,
            break_on_hyphens=False,
        )
        for label, text in entries
        if text
    )


def convergence(diagnostics: Mapping[str, Any]) -> str:
    facts = _stated(
        diagnostics,
        max_rhat="highest R-hat {:.3f}",
        min_ess_bulk="lowest bulk ESS {:,.0f}",
        chains="{} chains",
        draws="{:,} sweeps kept of each",
        discarded_sweeps="{:,} discarded",
        divergences="{:,} divergences",
    )
    verdict = "Converged" if diagnostics["converged"] else "NOT CONVERGED"
    return f"{verdict}: {facts}" if facts else verdict


def _stated(document: Mapping[str, Any], **forms: str) -> str:
    """Cards of other releases may lack any of these."""
    known = (name for name in forms if document.get(name) is not None)
    return ", ".join(forms[name].format(document[name]) for name in known)


def _cohort(cohort: Mapping[str, Any]) -> str:
    counts = _stated(
        cohort,
        patients="{:,} synthetic patients" if cohort.get("synthetic") else "{:,} patients",
        stays="{:,} stays",
        labs="{:,} labs",
        readmitted="{:,} readmitted",
        deaths="{:,} deaths",
    )
    return f"{counts}. Source: {cohort['source']}" if cohort.get("source") else counts


def _notes(notes: list[str]) -> Iterator[tuple[str, str]]:
    for note in notes[:_NOTES_SHOWN]:
        yield "Note", textwrap.shorten(note, 2 * (_WIDTH - _INDENT) - 20, placeholder=" ...")
    if len(notes) > _NOTES_SHOWN:
        yield "", f"The whole card has {len(notes)} notes and checks."


def _validation(validation: Mapping[str, Any] | None) -> str:
    if not validation:
        return "None yet"
    values = {name: score.get("value") for name, score in validation.get("metrics", {}).items()}
    kind = "Cross-validated" if validation.get("kind") == "cross_validation" else "Tested as it is"
    scores = _stated(values, **_SCORES) or "no score"
    return f"{kind}: {scores}. Cautions on the whole card: {len(validation.get('cautions', []))}."


def _clearest_effects(model: FittedModel) -> Iterator[tuple[str, str]]:
    try:
        found = effects(model)
    except DamagedModelError as error:
        yield "Effects", str(error)
        return
    yield "Effects", f"The clearest for each outcome, with {LEVEL:.0%} credible intervals:"
    for outcome, label in _OUTCOMES.items():
        own = [effect for effect in found if effect.outcome == outcome and effect.compares]
        for effect in sorted(own, key=_clarity, reverse=True)[:_EFFECTS_SHOWN]:
            yield f"  {label}", f"{effect.term}, {effect.contrast}: {_figures(effect)}"


def _clarity(effect: Effect) -> float:
    """How far the estimate is from no effect, in widths of its interval."""
    ends = (effect.estimate, effect.lower, effect.upper)
    middle, lower, upper = ends if effect.unit == G_PER_DL else map(math.log, ends)
    return abs(middle) / (upper - lower) if upper > lower else 0.0


def _figures(effect: Effect) -> str:
    if effect.unit == G_PER_DL:
        return f"{effect.estimate:+.2f} g/dL ({effect.lower:+.2f} to {effect.upper:+.2f})"
    return f"{effect.unit} {effect.estimate:.2f} ({effect.lower:.2f} to {effect.upper:.2f})"
