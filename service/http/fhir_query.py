"""`as_of` and the options as query parameters, which is how they come with a bare Bundle."""

import re
from typing import Any

from starlette.datastructures import QueryParams

from hemocast.fhir.viewpoint import group_parameters

# FHIR clients add these to every request.
_GENERAL = ("_format", "_pretty")
# A plus sign that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?) (\d\d:?\d\d)$")


def bundle_arguments(query: QueryParams) -> dict[str, Any]:
    """Keywords for `read_bundle`. Raises InputError for a parameter that is not one of ours."""
    given = [
        (name, _LOST_PLUS.sub(r"\1+\2", value))
        for name, value in query.multi_items()
        if name not in _GENERAL and value
    ]
    return group_parameters(given, "query")
