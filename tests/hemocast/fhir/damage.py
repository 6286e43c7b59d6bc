"""JSON documents with some of their parts removed or replaced by the wrong thing."""

import copy

from hypothesis import strategies as st

WRONG = [
    *(None, True, 0, -1, 1e308, 10**400, 9.5, "", " ", "#", "é\n<b>", "x" * 300, "²"),
    *([], {}, [[]], [{}], [None], ["a"], {"coding": 1}, {"coding": [{"code": []}]}),
    *("0001-01-01", "1850-01-01", "2999-12-31T23:59:59-14:00", "9999", "2026", "2026-05"),
    *("2026-05-04", "2026-05-12", "2026-02-30", "2026-05-08T00:00:00", {"start": "2026-05-13"}),
    *("Bundle", "Patient", "Encounter", "Observation", "OperationOutcome", "Location"),
    *("in-progress", "entered-in-error", "IMP", "ACUTE", "EMER", "Encounter/stay-1"),
    *({"reference": "Encounter/stay-1"}, {"reference": "Location/icu"}, {"reference": "#"}),
]
ELEMENTS = [
    *("partOf", "contained", "component", "hasMember", "meta", "link", "length", "extension"),
    *("identifier", "entry", "total", "request", "deceasedDateTime", "deceasedBoolean", "period"),
    *("effectivePeriod", "effectiveTiming", "valueString", "encounter", "hospitalization", "id"),
]


def _places(node):
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _places(node[key])


@st.composite
def damaged(draw, document):
    random = draw(st.randoms(use_true_random=True))
    document = copy.deepcopy(document)
    places = list(_places(document))
    for parent, key in random.sample(places, random.choice([1, 2, 4, 12, 30])):
        action, wrong = random.random(), copy.deepcopy(random.choice(WRONG))
        if isinstance(parent, dict) and action < 0.25:
            parent.pop(key, None)
        elif isinstance(parent, dict) and action < 0.5:
            parent[random.choice(ELEMENTS)] = wrong
        else:
            parent[key] = wrong
    return document
