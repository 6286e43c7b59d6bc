"""The models under test: specifications to be fitted in each fold, or models already fitted."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hemocast.errors import HemocastError, ModelError
from hemocast.model import FittedModel
from sampler.presets import preset
from sampler.specification import Specification
from training.fit.tailoring.inheritance import starting_from
from training.specification_file import read_specification

Candidate = Specification | FittedModel


def specification_of(candidate: Candidate) -> Specification:
    if isinstance(candidate, FittedModel):
        return Specification.model_validate(candidate.specification["model"])
    return candidate


def specified(presets: Sequence[str], files: Sequence[Path]) -> Mapping[str, Candidate]:
    """Each file laid over each preset, as `train` reads the same options, under a short name."""
    if not files:
        return {name: preset(name) for name in presets or ["extended"]}
    if len({file.stem for file in files}) < len(files):
        raise HemocastError("--spec: results are named after the files, so give each its own name.")
    if not presets:
        return {file.stem: read_specification(file, None) for file in files}
    return {
        f"{name}+{file.stem}": read_specification(file, name) for file in files for name in presets
    }


def beside_parent(parent: FittedModel, candidates: Mapping[str, Candidate]) -> dict[str, Candidate]:
    """The three that a site chooses among: an adaptation, its parent, and a fit from nothing."""
    specification, *others = candidates.values()
    if others or isinstance(specification, FittedModel):
        raise HemocastError("--from takes one --preset and one --spec at the most, and no --model.")
    adapted = starting_from(parent, specification)
    return {"adapted": adapted, "parent": parent, "from_nothing": specification}


def speaking_for(model: FittedModel, candidates: Mapping[str, Candidate]) -> str:
    """The candidate whose results may go on this model's card: itself, or its specification."""
    fitted = specification_of(model)
    for name, candidate in candidates.items():
        if isinstance(candidate, FittedModel):
            if candidate.id == model.id:
                return name
            continue
        if candidate.digest == model.specification.get("asked"):
            return name
        # A model of the first format has no digest. Its fit only switched off what it lacked.
        dropped = fitted.dropped_covariates
        reduced = {
            "covariates": {k: v for k, v in candidate.covariates.items() if k not in dropped},
            "dropped_covariates": dropped,
            "death": fitted.death and candidate.death,
        }
        if candidate.model_copy(update=reduced) == fitted:
            return name
    raise ModelError(
        f"--attach: {model.id} was fitted with another specification, so this cross-validation "
        "does not speak for it. Give the --preset and --spec that it was trained with."
    )
