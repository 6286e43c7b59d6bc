import gzip
import io
import json
from pathlib import Path

import pytest

from hemocast.archive import write_model
from service.cli.inputs import open_input
from service.http.examples import BUNDLE, MINIMAL
from tests.service.live import numbers

QUICK = ("--demo", "--risk-only")


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return name


def test_it_gives_the_services_answer_and_stores_nothing(hemocast, client, history, starter):
    for document in (history, BUNDLE):
        run = hemocast("predict", saved("one.json", document), "--demo", "--seed", 9)
        served = client.post("/v1/predictions?seed=9", json=document).json()
        assert run.lines() == [served | {"id": None}]
        assert starter.notice in run.err
    assert [path.name for path in Path().iterdir()] == ["one.json"]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: gzip.compress(f"\n\n{text}\n\n".encode()),
    ],
)
def test_files_are_read_as_people_save_them(hemocast, history, save):
    history["patient"]["id"] = "Zürich-1"
    clean = hemocast("predict", saved("clean.json", history), *QUICK).lines()
    one, line = (json.dumps(history, indent=indent, ensure_ascii=False) for indent in (2, None))
    for text, count in ((one, 1), (f"{line}\n{line}", 2), (f"[\n{line},\n{line}\n]", 2)):
        assert hemocast("predict", saved("data", save(text)), *QUICK).lines() == clean * count


def test_an_array_is_told_from_ndjson_whatever_its_name(hemocast):
    line = json.dumps(MINIMAL)
    array = saved("array.ndjson", f"[{line},\n{line}]".encode())
    assert len(hemocast("predict", array, *QUICK).lines()) == 2
    lines = hemocast(
        "predict", saved("lines.ndjson", f"[]\n{line}".encode()), *QUICK, code=1
    ).lines()
    assert ["error" in each for each in lines] == [True, False]


def test_a_bad_record_fails_alone_whatever_the_threads(hemocast, history, monkeypatch):
    monkeypatch.setenv("HEMOCAST_MAX_BODY_BYTES", "5000")
    good = json.dumps(history)
    lines = ["{cut", good, "", good.replace("12.4", "40"), "x" * 12_000, json.dumps(BUNDLE)]
    saved("many.json", "\n".join(lines).encode())
    one, four = (hemocast("predict", "many.json", *QUICK, "--workers", n, code=1) for n in (1, 4))
    assert one.out == four.out
    assert [line.get("line") for line in one.lines()] == [1, None, 4, 5, None]
    assert one.lines()[2]["patient_id"] == "example-1"
    assert one.lines()[2]["error"]["errors"][0]["field"] == "hemoglobin[0].value"
    assert "2 of 5 records" in one.err


def test_what_precedes_the_damage_in_a_cut_file_is_answered(hemocast, history):
    lines = "".join(json.dumps(history | {"options": {"seed": n}}) + "\n" for n in range(40))
    cut = gzip.compress(lines.encode(), compresslevel=0)[:20_000]
    run = hemocast("predict", saved("cut.ndjson.gz", cut), *QUICK, "--trajectories", 100, code=1)
    seeds = [line["diagnostics"]["seed"] for line in run.lines()]
    assert seeds == list(range(max(10, len(seeds))))
    assert "cut short" in run.err


def test_ndjson_is_read_only_as_far_as_needed(tmp_path):
    path = Path(saved(tmp_path / "long.ndjson", (json.dumps(MINIMAL) + "\n").encode() * 50_000))
    with open_input(path, 2**20, 64) as given:
        assert next(given.records).number == 1
        assert given.file.tell() < path.stat().st_size / 10


def test_it_reads_standard_input(hemocast, monkeypatch):
    stream = io.BufferedReader(io.BytesIO(json.dumps(MINIMAL).encode()))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    assert hemocast("predict", "-", *QUICK).lines()[0]["readmission"]


def test_the_model_is_the_named_one_or_else_the_active_one(hemocast, history, starter, other_model):
    def model_of(document, *options):
        (answer,) = hemocast("predict", saved("h.json", document), "--risk-only", *options).lines()
        return numbers(answer)["model"]["id"]

    assert "--demo" in hemocast("predict", saved("h.json", history), code=1).err
    assert not Path("hemocast.db").exists()
    write_model(other_model, "other.hemocast")
    assert model_of(history, "--model", "other.hemocast") == other_model.id
    hemocast("models", "import", "--demo", "--activate")
    hemocast("models", "import", "other.hemocast")
    assert model_of(history) == starter.id
    assert model_of(history, "--model", other_model.id) == other_model.id
    assert model_of(history | {"options": {"model": other_model.id}}) == other_model.id
    assert "options.model" in hemocast("predict", "h.json", "--demo", code=1).err


def test_it_draws_one_history(hemocast, history):
    hemocast("predict", saved("h.json", history), "--demo", "--plot", "chart.svg")
    assert "<svg" in Path("chart.svg").read_text("utf-8")
    many = saved("many.json", [history] * 2)
    assert "one history" in hemocast("predict", many, "--demo", "--plot", "x.svg", code=1).err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"[]", "no history"),
        (b'\n\n{\n"patient": }', "line 4"),
        (json.dumps(MINIMAL | {"stay": []}).encode(), "stays"),
    ],
)
def test_a_faulty_file_is_explained(hemocast, content, words):
    run = hemocast("predict", saved("bad.json", content), "--demo", code=1)
    assert (run.out, words in run.err) == ("", True)
    assert "absent.json: No such file" in hemocast("predict", "absent.json", "--demo", code=1).err
