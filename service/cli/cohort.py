"""`hemocast cohort`: make a cohort folder, and look at one."""

import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hemocast.errors import InputError, Problem
from hemocast.mapping import load_mapping
from hemocast.settings import load_settings
from service.cli.cohort_options import CohortArgument, open_cohort, reads_cohort, skipping_offered
from service.cli.console import console, print_table, say

if TYPE_CHECKING:
    from training.cohort.importers.tally import Tally
    from training.cohort.member import Member
    from training.cohort.options import ReadOptions
    from training.cohort.provenance import Provenance

LEFT_OUT = "left-out.csv"

app = typer.Typer(no_args_is_help=True, help="Import, simulate and describe training cohorts.")

OutArgument = Annotated[Path, typer.Argument(help="The cohort folder to write.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace a cohort that is there.")]
TablesOption = Annotated[
    Literal["csv", "csv.gz", "parquet"], typer.Option("--tables", help="The kind of file to write.")
]


@app.command("import")
@reads_cohort(without=("min_index_labs", "accept_column"))
def import_cohort(
    source: Annotated[Path, typer.Argument(help="A folder of tables or NDJSON, or one table.")],
    out: OutArgument,
    source_format: Annotated[
        Literal["mimic", "omop", "fhir", "admissions"],
        typer.Option("--format", help="What SOURCE holds."),
    ],
    mapping: Annotated[
        str | None,
        typer.Option(
            help="For OMOP and FHIR: a site mapping file, or 'mimic'.",
            show_default="HEMOCAST_MAPPING",
        ),
    ] = None,
    synthetic: Annotated[
        bool | None,
        typer.Option("--synthetic/--real", help="What reports are to call these patients."),
    ] = None,
    credit: Annotated[
        str | None, typer.Option(help="The data's authors and licence, for the model's card.")
    ] = None,
    tables: TablesOption = "csv",
    force: ForceOption = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Write a cohort folder from MIMIC-IV, OMOP, Bulk FHIR or one wide table of admissions.

    The rows and patients left out are listed in OUT/left-out.csv, unless --left-out names another
    file. Hemoglobin with no unit is left out, unless --unit gives one.
    """
    from training.cohort.folder import write_cohort
    from training.cohort.importers.importing import select_survivors
    from training.cohort.importers.tally import Tally
    from training.cohort.left_out import write_left_out
    from training.cohort.provenance import amended

    tally = Tally()
    provenance, members = _read_source(source, source_format, mapping, reading, tally)
    provenance = amended(provenance, synthetic=synthetic, credit=credit)
    if source_format != "admissions":  # That table is an extract already, and is kept whole.
        members = select_survivors(members, tally)
    with skipping_offered(reading):
        kept = _with_progress(members, "Reading the tables")
        write_cohort(out, kept, provenance, table_format=tables, overwrite=force)
    _print_tally(tally)
    listing = reading.left_out or out / LEFT_OUT
    write_left_out(listing, tally.listed)
    say(f"What was left out is listed in {listing}.")
    say(f"Wrote {out}. Next: hemocast cohort describe {shlex.quote(str(out))}")


def _read_source(
    source: Path, source_format: str, mapping: str | None, reading: "ReadOptions", tally: "Tally"
) -> tuple["Provenance", Iterator["Member"]]:
    from training.cohort.provenance import Provenance

    if source_format == "mimic":
        from training.cohort.importers.mimic import PROVENANCE, read_mimic

        if mapping or reading.zone != load_settings().zone:
            tally.note("--mapping and --time-zone do not apply to MIMIC-IV, and were not used.")
        return PROVENANCE, read_mimic(source, tally, options=reading)
    if source_format == "admissions":
        from training.cohort.importers.admissions import read_admissions

        if mapping:
            tally.note("--mapping does not apply to a table of admissions; see --columns.")
        return Provenance(source="a table of admissions"), read_admissions(source, tally, reading)
    codes = load_mapping(mapping or load_settings().mapping)
    if source_format == "omop":
        from training.cohort.importers.omop import read_omop

        members = read_omop(
            source, codes.omop, tally, reading.zone, options=reading, fhir=codes.fhir
        )
        return Provenance(source="an OMOP database"), members
    from training.cohort.importers.fhir import read_fhir

    if reading.columns.tables or reading.columns.shared.columns:
        tally.note("--columns does not apply to FHIR, and was not used; see --mapping.")
    members = read_fhir(source, codes, tally, reading.zone, reading)
    return Provenance(source="a Bulk FHIR export"), members


@app.command()
def simulate(
    out: OutArgument,
    patients: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many to draw.")] = 6876,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Fixes the draw.")] = 1,
    generator: Annotated[
        Literal["model", "mechanistic"],
        typer.Option(help="Hemocast's own model, or bleeds, transfusions and regeneration."),
    ] = "model",
    preset: Annotated[
        Literal["extended", "paper"] | None,
        typer.Option(help="Which of the model's presets generates.", show_default="extended"),
    ] = None,
    tables: TablesOption = "csv",
    force: ForceOption = False,
) -> None:
    """Write a cohort of synthetic patients, like those of the paper."""
    from training.cohort.folder import write_cohort
    from training.cohort.provenance import Provenance

    if generator == "model":
        source = f"simulated from the {preset or 'extended'} model, seed {seed}"
        members = _drawn_from_model(patients, seed, preset or "extended")
    elif preset is None:
        from training.cohort.simulated.mechanistic import simulate_members

        source = f"simulated by the mechanistic generator, seed {seed}"
        members = simulate_members(patients, seed)
    else:
        raise InputError(Problem("--preset", "applies only to --generator model"))
    write_cohort(
        out,
        _with_progress(members, "Simulating"),
        Provenance(source=source, synthetic=True),
        table_format=tables,
        overwrite=force,
    )
    say(f"Wrote {patients:,} synthetic patients to {out}.")


@app.command()
@reads_cohort()
def describe(
    cohort: CohortArgument,
    *,
    preset: Annotated[
        Literal["extended", "paper"] | None,
        typer.Option(help="The model to check covariates against.", show_default="extended"),
    ] = None,
    spec: Annotated[
        Path | None, typer.Option(help="A TOML file of changes to the preset.", dir_okay=False)
    ] = None,
    reading: "ReadOptions",
) -> None:
    """Print a cohort's summary, what became of its rows, and the checks that a fit will make."""
    from sampler.presets import load_specification
    from training.cohort.describe import describe as describe_cohort
    from training.specification_file import read_specification

    specification = read_specification(spec, preset) if spec else load_specification({}, preset)
    found = describe_cohort(open_cohort(cohort, reading), specification)
    print_table(("Measure", "Value"), found.summary)
    print()
    print_table(("Covariate", "Value", "Missing"), found.covariates)
    print()
    print_table(("Table", "Rows", "Count"), found.rows)
    print()
    print_table(("Problems",), [(problem,) for problem in found.problems or ["None found."]])


def _drawn_from_model(patients: int, seed: int, preset: str) -> Iterator["Member"]:
    from training.cohort.member import Member
    from training.cohort.simulated.from_model import simulate_timelines

    impossible = 0
    for timeline in simulate_timelines(patients, seed, preset):
        member = Member.from_timeline(timeline)
        impossible += len(timeline.lab_days) - len(member.history.hemoglobin)
        yield member
    if impossible:
        say(
            f"Simulated hemoglobin values that no patient could have were left out: {impossible:,}."
        )


def _with_progress(members: Iterable["Member"], doing: str) -> Iterator["Member"]:
    with console.status(doing) as status:
        for count, member in enumerate(members, 1):
            if count % 500 == 0:
                status.update(f"{count:,} patients written")
            yield member


def _print_tally(tally: "Tally") -> None:
    rows = [("Read", what, f"{count:,}", "") for what, count in tally.found.items()]
    rows += [("Kept", what, f"{count:,}", "") for what, count in tally.kept.items()]
    order = {what: place for place, what in enumerate(tally.kept)}
    left_out = sorted(tally.left_out.items(), key=lambda item: order.get(item[0][0], len(order)))
    rows += [("Left out", what, f"{count:,}", why) for (what, why), count in left_out]
    print_table(("", "What", "Count", "Why"), rows)
    for note in tally.sentences():
        print(note)
