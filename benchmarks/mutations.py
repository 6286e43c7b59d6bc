"""Random damage to JSON documents, tables and bytes, of the kinds that real exports have."""

import copy
import json
from random import Random

TEXTS = (
    *("", " ", "NA", "null", "-", "x" * 5000, "\0", "\u202e", "é𝔸", "٣", "²", '"', "a,b", "a\nb"),
    *("0", "-1", "1,5", "1e999", "nan", "inf", "9" * 30, "9" * 5000, "<5", "0x10", "true", "Y"),
    *("2026", "2026-02", "2026-02-30", "01/02/2026", "31/12/99", "0001-01-01", "9999-12-31"),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00", "2026-06-30T23:59:60Z"),
    *("2026-03-08T02:30:00", "2026-06-05T24:00:00+25:00", "1900-01-01T00:00:00Z"),
    *("#", "urn:uuid:", "Patient/", "Encounter/stay-1", "http://[", "Bundle", "Patient", "g/L"),
)
VALUES = (
    *TEXTS,
    None,
    True,
    0,
    -1,
    0.5,
    1e308,
    -1e308,
    5e-324,
    10**400,
    [],
    {},
    [None],
    [[]],
    [{}],
)


def places(document):
    """Every (container, key) in a JSON document."""
    pending, found = [document], []
    while pending:
        node = pending.pop()
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            found.append((node, key))
            if isinstance(node[key], dict | list):
                pending.append(node[key])
    return found


def mutate_json(data: bytes, random: Random) -> bytes:
    document = json.loads(data)
    spots = places(document)
    for _ in range(random.choice((1, 1, 2, 3, 8))):
        parent, key = random.choice(spots)
        donor, donor_key = random.choice(spots)
        try:
            match random.randrange(8):
                case 0:
                    del parent[key]
                case 1:
                    parent[key] = [parent[key]] * random.choice((1, 2))
                case 2:
                    parent[key] = copy.deepcopy(donor[donor_key])
                case 3:
                    # A field of the same name elsewhere holds a plausible wrong value.
                    alike = random.choice([other for other, name in spots if name == key])
                    parent[key] = copy.deepcopy(alike[key])
                case 4 if isinstance(parent, dict):
                    parent[str(donor_key)] = copy.deepcopy(donor[donor_key])
                case _:
                    parent[key] = copy.deepcopy(random.choice(VALUES))
        except LookupError:
            continue
    return json.dumps(document).encode()


def mutate_lines(data: bytes, random: Random) -> bytes:
    """NDJSON, with a few of its lines damaged."""
    lines = data.splitlines()
    for position in random.sample(range(len(lines)), min(len(lines), random.choice((1, 3, 10)))):
        lines[position] = mutate_json(lines[position], random)
    return b"\n".join(lines)


def mutate_table(data: bytes, random: Random) -> bytes:
    rows = [line.split(",") for line in data.decode().splitlines()]
    for _ in range(random.choice((1, 1, 2, 5))):
        row, other = random.choice(rows), random.choice(rows)
        column = random.randrange(len(row))
        match random.randrange(10):
            case 0:
                rows.insert(random.randrange(len(rows) + 1), list(row))
            case 1 if len(rows) > 1:
                rows.remove(row)
            case 2 if len(row) > 1:
                del row[column]
            case 3:
                row[column] = random.choice(other)
            case 4 if column < len(other):
                row[column] = other[column]
            case 5:
                value = random.choice(TEXTS[:5] + TEXTS[14:18])
                for each in rows[1:]:
                    each[column : column + 1] = [value]
            case _:
                row[column] = random.choice(TEXTS)
    separator = random.choice(",,,,,,;\t")
    return "\n".join(separator.join(row) for row in rows).encode()


def mutate_bytes(data: bytes, random: Random) -> bytes:
    position = random.randrange(len(data) + 1)
    head, tail = data[:position], data[position:]
    return random.choice(
        (
            head,
            tail,
            head + random.randbytes(random.choice((1, 4, 64))) + tail[1:],
            head + head + tail,
            data.decode("latin-1").encode("utf-16")[: 2 * position + 1],
            random.choice((b"\xff\xfe", b"\xef\xbb\xbf", b"\x1f\x8b", b"PAR1", b"PK\3\4")) + data,
        )
    )
