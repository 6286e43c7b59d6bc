"""A fitted model, with all that a notebook asks of one."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from hemocast.archive import read_model, write_model
from hemocast.errors import InputError, ModelError, Problem, extras_explained
from hemocast.forecast import Forecast
from hemocast.history import History, Options
from hemocast.mapping import load_mapping
from hemocast.model import FittedModel
from hemocast.parsing.plain import to_plain
from hemocast.parsing.text import load_json
from hemocast.settings import load_settings
from service.notebook.cohorts import as_cohort
from service.prediction import at_site, read_document, timeline_within_limits
from service.progress import progress_line, tell
from service.stored_models import find_model

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from service.notebook.validation import ValidationResult
    from training.cohort.member import Cohort
    from training.interpretation.contrasts import Pair


class Model(FittedModel):
    """It holds no patient's data. Get one from `hemocast.fit` or `hemocast.load_model`."""

    @classmethod
    def of(cls, model: FittedModel) -> Self:
        return cls(**{field.name: getattr(model, field.name) for field in fields(FittedModel)})

    def predict(
        self,
        history: History | Mapping[str, Any] | bytes | str | os.PathLike[str],
        *,
        as_of: date | str | None = None,
        options: Options | Mapping[str, Any] | None = None,
    ) -> Forecast:
        """The service's forecast for a history, a FHIR Bundle, or the JSON text or file of either.

        `as_of` and `options` override the history's own.
        """
        from sampler.forecaster import Forecaster

        settings = load_settings()
        if isinstance(history, str) and history.lstrip().startswith("{"):
            history = history.encode()
        elif isinstance(history, str | os.PathLike):
            history = Path(history).read_bytes()
        document = load_json(history) if isinstance(history, bytes) else to_plain(history)
        given = {"as_of": to_plain(as_of), "options": _stated(options) or None}
        arguments = {name: value for name, value in given.items() if value is not None}
        mapping = load_mapping(settings.mapping)
        reading = at_site(
            read_document(document, arguments, settings, mapping, self.rules), settings
        )
        if reading.history.options.model not in (None, self.id):
            raise InputError(Problem("options.model", f"names another model than {self.id}"))
        timeline = timeline_within_limits(reading, settings, self.rules)
        return Forecaster(self).forecast(timeline, reading.history.options)

    @extras_explained()
    def predict_cohort(
        self,
        cohort: "Cohort | str | os.PathLike[str]",
        cutoff: float = 0,
        *,
        options: Options | Mapping[str, Any] | None = None,
        risk_only: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> "pd.DataFrame":
        """A row for each patient, forecast `cutoff` days after the index discharge.

        One who has died or left follow-up by then has a `reason` and no numbers.
        """
        import pandas as pd

        from training.forecast_table import forecast_table, table_options

        settings = load_settings()
        checked = table_options(_stated(options), settings.max_trajectories)
        with progress_line(progress) as show:
            table = forecast_table(
                self,
                as_cohort(cohort),
                cutoff,
                checked,
                risk_only=risk_only,
                anemia_thresholds=settings.anemia_thresholds,
                workers=workers,
                scheduler=scheduler,
                progress=show,
            )
        tell(*table.doubts)
        kinds = {float: "float64", datetime: "datetime64[us, UTC]"}
        types = {name: kinds[kind] for name, kind in table.columns.items() if kind in kinds}
        return pd.DataFrame(table.rows).astype(types)

    def summary(self) -> str:
        """One screen of text, as `hemocast models show` begins."""
        from training.interpretation.summary import summarize

        return summarize(self)

    @extras_explained()
    def effects(
        self, level: float = 0.9, contrasts: "Mapping[str, Pair] | None" = None
    ) -> "pd.DataFrame":
        """Hazard ratios, g/dL and half-lives: posterior medians with credible intervals.

        `contrasts` chooses what a covariate's rows compare, as in `{"age": (80, 60)}`.
        """
        import pandas as pd

        from training.interpretation.effects import effects

        if not self.converged:
            tell("The fit has not converged, so these figures cannot be trusted.")
        return pd.DataFrame(effects(self, level, contrasts))

    @extras_explained()
    def plot_effects(
        self, level: float = 0.9, contrasts: "Mapping[str, Pair] | None" = None
    ) -> "Figure":
        """The effects that compare patients, as a forest plot."""
        from training.interpretation.effects import cautions, effects
        from training.interpretation.forest import forest_plot

        return forest_plot(effects(self, level, contrasts), cautions(self))

    @extras_explained()
    def to_arviz(self) -> Any:
        """The stored draws by chain, under the card's names, with their divergences."""
        from training.interpretation.draws import to_arviz

        return to_arviz(self)

    @extras_explained()
    def report(
        self,
        cohort: "Cohort | str | os.PathLike[str]",
        path: str | os.PathLike[str],
        *,
        replicates: int = 100,
        workers: int | None = None,
        progress: bool = True,
    ) -> Path:
        """Write the fit's report as one HTML file, from the cohort that it was fitted to."""
        from training.interpretation.report import render_report

        members, path = as_cohort(cohort), Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with progress_line(progress) as show:
            page = render_report(
                self, members, replicates=replicates, workers=workers, progress=show
            )
        path.write_text(page, encoding="utf-8")
        return path

    def with_validation(self, result: "ValidationResult") -> Self:
        """A copy whose card has the summary of its own validation, or of its specification's."""
        from training.validation.candidates import speaking_for
        from training.validation.headline import card_summary

        try:
            name = speaking_for(self, result.candidates)
        except ModelError:
            raise ModelError(
                f"This validation does not speak for {self.id}. Test that model itself, or "
                "cross-validate the preset and spec that it was fitted with."
            ) from None
        return replace(self, validation=card_summary(result.metrics, name))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `load_model` and `hemocast models import` read."""
        write_model(self, Path(path))


@extras_explained()
def load_model(name: str | os.PathLike[str] = "active") -> Model:
    """`"starter"`, a saved file, or the database's model with this id or `"active"`."""
    # A Path always means a file, whatever it is called.
    return Model.of(find_model(name) if isinstance(name, str) else read_model(Path(name)))


def _stated(options: Options | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(options, Options):
        options = options.model_dump(exclude_unset=True)
    return cast(dict[str, Any], to_plain(options or {}))
