import json

import pytest

from hemocast.errors import InputError, LimitError
from hemocast.parsing.text import decode, load_json

TEXT = '{"id": "Zoë – 1"}'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_common_encoding_gives_the_same_text(encoding):
    assert decode(TEXT.encode(encoding)) == TEXT


def test_a_named_code_page_is_used_unless_the_file_marks_another():
    assert decode("Иванов".encode("cp1251"), "cp1251") == "Иванов"
    assert decode("Иванов".encode("utf-8-sig"), "cp1251") == "Иванов"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [(b"\x81\x8d", None, "byte 0"), (b"\xe9", "utf-8", "utf-8"), (b"a", "klingon", "klingon")],
)
def test_bytes_that_are_no_text_are_refused(data, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, encoding)


@pytest.mark.parametrize(
    ("text", "field", "cause"),
    [
        ('{"a": [1, {"b": NaN}]}', "a[1].b", "finite"),
        ('{"a": -Infinity}', "a", "finite"),
        ('{"a": 1e999}', "a", "finite"),
        ('{"a": {"b": 1, "c": 2, "b": 3}}', "a.b", "twice"),
        (r'{"a": "x\u0000"}', "a", "NUL"),
        (r'{"a": ["\ud800"]}', "a[0]", "surrogate"),
        (r'{"\udc00": 1}', r"\udc00", "surrogate"),
        ('{"a": 1,\n}', "", "comma"),
        ("// note\n{}", "", "comments"),
        ("{'a': 1}", "", "double quotes"),
        (" ", "", "empty"),
        ("1" * 5000, "", "digits"),
    ],
)
def test_faulty_json_is_refused_by_field(text, field, cause):
    with pytest.raises(InputError) as caught:
        load_json(text.encode())
    [problem] = caught.value.problems
    assert problem.field == field
    assert cause in problem.message
    assert str(problem).encode()


def test_whole_surrogate_pairs_and_escaped_backslashes_are_text():
    value = {"a": "😀", "b": r"\ud800"}
    assert load_json(json.dumps(value).encode()) == value


def test_depth_is_limited_exactly():
    assert load_json(b"[" * 8 + b"[],[]" + b"]" * 8, max_depth=9)
    for depth in (10, 100_000):
        with pytest.raises(LimitError, match="9 levels"):
            load_json(b"[" * depth + b"]" * depth, max_depth=9)
