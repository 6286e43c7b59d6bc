"""A specification made ready for the kernels."""

from dataclasses import dataclass

from sampler.model.basis import Basis, spline_basis
from sampler.model.constants import Constants, Tables, build_constants, build_tables
from sampler.model.parameters import Parameter, population_parameters, wire
from sampler.model.profile import Wiring
from sampler.specification import Specification


@dataclass(frozen=True, eq=False)
class Structure:
    specification: Specification
    basis: Basis
    constants: Constants
    tables: Tables
    parameters: tuple[Parameter, ...]
    wiring: Wiring

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]


def build_structure(specification: Specification, basis: Basis | None = None) -> Structure:
    """A fitted model passes its stored `basis`, so that its forecasts never change."""
    basis = basis or spline_basis(specification.basis_size)
    constants = build_constants(specification)
    parameters = population_parameters(specification, basis.eigenvalues)
    tables = build_tables(constants, basis.table)
    return Structure(specification, basis, constants, tables, parameters, wire(parameters))
