import ast
from pathlib import Path

from hemocast.forecast import Notice

ROOT = Path(__file__).parents[2]


def test_every_warning_in_the_source_says_whether_it_left_data_out():
    calls = {
        f"{path.relative_to(ROOT)}:{node.lineno}": {keyword.arg for keyword in node.keywords}
        for package in ("hemocast", "sampler", "training", "service")
        for path in (ROOT / package).rglob("*.py")
        if "Notice(" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Notice"
    }
    assert len(calls) > 10
    assert [place for place, keywords in calls.items() if "left_out" not in keywords] == []


def test_a_stored_warning_opens_without_the_newer_fields():
    notice = Notice.model_validate_json('{"code": "date_only", "message": "Noon."}')
    assert (notice.left_out, notice.for_clinician) == (False, None)


def test_a_warning_that_left_data_out_always_has_words_for_a_clinician():
    assert Notice(code="new", message="Lost.", left_out=True).for_clinician == "Lost."
