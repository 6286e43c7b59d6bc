"""The paths and names of earlier releases, which import what has since moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "hemocast.cluster": "hemocast.compute.cluster",
    "hemocast.comorbidity": "hemocast.parsing.comorbidity",
    "hemocast.cores": "hemocast.compute.cores",
    "hemocast.covariates": "hemocast.rules.covariates",
    "hemocast.dates": "hemocast.parsing.dates",
    "hemocast.explain": "hemocast.parsing.explain",
    "hemocast.fhir.encounters": "hemocast.fhir.stays.encounters",
    "hemocast.fhir.episodes": "hemocast.fhir.stays.episodes",
    "hemocast.fhir.facts": "hemocast.fhir.covariates.facts",
    "hemocast.fhir.index_facts": "hemocast.fhir.covariates.index_facts",
    "hemocast.fhir.locations": "hemocast.fhir.stays.locations",
    "hemocast.fhir.observations": "hemocast.fhir.labs.observations",
    "hemocast.fhir.open_stays": "hemocast.fhir.stays.open_stays",
    "hemocast.fhir.quantities": "hemocast.fhir.labs.quantities",
    "hemocast.fields": "hemocast.parsing.fields",
    "hemocast.parallel": "hemocast.compute.parallel",
    "hemocast.periods": "hemocast.rules.periods",
    "hemocast.record": "hemocast.rules.entries",
    "hemocast.spelling": "hemocast.parsing.spelling",
    "hemocast.stays": "hemocast.rules.stays",
    "hemocast.text": "hemocast.parsing.text",
    "hemocast.units": "hemocast.parsing.units",
    "sampler.basis": "sampler.model.basis",
    "sampler.cautions": "sampler.forecast.cautions",
    "sampler.covariates": "sampler.model.covariates",
    "sampler.geometry": "sampler.model.constants",
    "sampler.job": "sampler.forecast.inputs",
    "sampler.lanes": "sampler.simd.lanes",
    "sampler.parameters": "sampler.model.parameters",
    "sampler.paths": "sampler.simulate.paths",
    "sampler.posterior": "sampler.forecast.preparation",
    "sampler.quantiles": "sampler.forecast.quantiles",
    "sampler.records": "sampler.density.records",
    "sampler.risks": "sampler.forecast.risks",
    "sampler.simulation": "sampler.forecast.driver",
    "sampler.streams": "sampler.simd.streams",
    "sampler.structure": "sampler.model.structure",
    "sampler.summary": "sampler.forecast.summary",
    "service.access": "service.http.access",
    "service.batches": "service.http.batches",
    "service.credentials": "service.auth.credentials",
    "service.examples": "service.http.examples",
    "service.fhir.query": "service.http.fhir_query",
    "service.forecasting": "service.replica.forecasting",
    "service.links": "service.http.links",
    "service.middleware": "service.http.middleware",
    "service.openapi": "service.http.openapi",
    "service.problems": "service.http.problems",
    "service.rates": "service.auth.rate_limit",
    "service.records": "service.replica.stored_forecasts",
    "service.registry": "service.replica.registry",
    "service.requests": "service.http.requests",
    "service.runtime": "service.replica.runtime",
    "service.signing_keys": "service.auth.signing_keys",
    "service.watcher": "service.replica.watcher",
    "service.work_queue": "service.replica.work_queue",
    "training.cohort.columns": "training.cohort.files.columns",
    "training.cohort.database": "training.cohort.files.database",
    "training.cohort.extract": "training.cohort.importers.extract",
    "training.cohort.facts": "training.cohort.importers.facts",
    "training.cohort.faults": "training.cohort.files.faults",
    "training.cohort.fhir": "training.cohort.importers.fhir",
    "training.cohort.importing": "training.cohort.importers.importing",
    "training.cohort.lives": "training.cohort.simulated.patients",
    "training.cohort.mechanistic": "training.cohort.simulated.mechanistic",
    "training.cohort.mimic": "training.cohort.importers.mimic",
    "training.cohort.ndjson": "training.cohort.importers.bulk.ndjson",
    "training.cohort.omop": "training.cohort.importers.omop",
    "training.cohort.omop_tables": "training.cohort.importers.omop.tables",
    "training.cohort.physiology": "training.cohort.simulated.physiology",
    "training.cohort.reader": "training.cohort.files.reader",
    "training.cohort.sheets": "training.cohort.files.sheets",
    "training.cohort.simulate": "training.cohort.simulated.from_model",
    "training.cohort.spool": "training.cohort.importers.bulk.spool",
    "training.cohort.table": "training.cohort.files.table",
    "training.cohort.tally": "training.cohort.importers.tally",
    "training.cohort.times": "training.cohort.files.times",
    "training.cohort.truth": "training.cohort.simulated.truth",
    "training.cohort.writer": "training.cohort.files.writer",
    "training.validation.baselines": "training.validation.comparators.baselines",
    "training.validation.calibration": "training.validation.metrics.calibration",
    "training.validation.censoring": "training.validation.metrics.censoring",
    "training.validation.discrimination": "training.validation.metrics.discrimination",
    "training.validation.features": "training.validation.comparators.features",
    "training.validation.hemoglobin_metrics": "training.validation.metrics.hemoglobin",
    "training.validation.learners": "training.validation.comparators.learners",
    "training.validation.risk_metrics": "training.validation.metrics.risks",
    "training.validation.sample": "training.validation.metrics.sample",
    "training.validation.subgroups": "training.validation.metrics.subgroups",
    "training.validation.window_metrics": "training.validation.metrics.windows",
}

RENAMED = {
    "sampler.geometry": {
        "Geometry": "sampler.model.constants.Constants",
        "build_geometry": "sampler.model.constants.build_constants",
        "trend_basis": "sampler.model.hemoglobin.trend_basis",
        "stay_basis": "sampler.model.hemoglobin.stay_basis",
        "dilution_and_acuteness": "sampler.model.noise.dilution_and_acuteness",
        "days_in_hospital": "sampler.model.noise.days_in_hospital",
    },
    "sampler.job": {"Job": "sampler.forecast.inputs.Inputs"},
    "sampler.posterior": {"build_job": "sampler.forecast.preparation.build_inputs"},
}
"""For a module in `MOVED`, the names that its new module does not have."""


def _with_old_names(path: str, target: ModuleType) -> ModuleType:
    module = ModuleType(path, target.__doc__)
    vars(module).update({name: value for name, value in vars(target).items() if name[0] != "_"})
    for old, new in RENAMED[path].items():
        home, _, name = new.rpartition(".")
        setattr(module, old, getattr(import_module(home), name))
    return module


class _Finder:
    """Makes an old path the very module that the new one is, so both have the same classes."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__
        target = import_module(MOVED[path])
        sys.modules[path] = _with_old_names(path, target) if path in RENAMED else target


sys.meta_path.append(_Finder())
