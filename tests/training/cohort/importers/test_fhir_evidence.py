from datetime import UTC

import pytest

from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.stays.test_intensive_care import EVIDENCE, sign
from tests.training.cohort.importers.test_fhir import export
from training.cohort.importers.fhir import read_fhir
from training.cohort.importers.tally import Tally


@pytest.mark.parametrize("kind", ["Procedure", "ServiceRequest", "Observation", "Flag"])
def test_mapped_evidence_marks_the_index_stay_of_an_import(tmp_path, kind):
    evidence = sign(kind, "unknown", encounter=fhir.to("Encounter/stay"))
    source = tmp_path / "export"
    source.mkdir()
    export(source, [fhir.patient(), fhir.encounter(), fhir.later(), evidence])
    [member] = read_fhir(source, fhir.site(tmp_path, EVIDENCE), Tally(), UTC)
    assert member.timeline().admitted.tolist() == [-9, 10]
