"""A specification made ready for the kernels."""

from dataclasses import dataclass

from sampler.basis import Basis, spline_basis
from sampler.geometry import Geometry, Tables, build_geometry, build_tables
from sampler.parameters import Parameter, population_parameters, wire
from sampler.profile import Wiring
from sampler.specification import Specification


@dataclass(frozen=True, eq=False)
class Structure:
    specification: Specification
    basis: Basis
    geometry: Geometry
    tables: Tables
    parameters: tuple[Parameter, ...]
    wiring: Wiring

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]


def build_structure(specification: Specification, basis: Basis | None = None) -> Structure:
    """A fitted model passes its stored `basis`, so that its forecasts never change."""
    basis = basis or spline_basis(specification.basis_size)
    geometry = build_geometry(specification)
    parameters = population_parameters(specification, basis.eigenvalues)
    tables = build_tables(geometry, basis.table)
    return Structure(specification, basis, geometry, tables, parameters, wire(parameters))
