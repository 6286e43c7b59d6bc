"""What clinicians did with the cards, as the EHR reports it."""

from dataclasses import dataclass
from datetime import UTC, datetime

from hemocast.errors import Problem
from hemocast.fhir.elements import Node, read_time, text
from hemocast.store.cards import Cards
from service.cds.call import bad_request

MAX_ITEMS = 1000


@dataclass(frozen=True)
class Item:
    card: str
    outcome: str
    outcome_at: datetime
    details: Node


def read_feedback(document: object) -> list[Item]:
    """All or nothing, so that the EHR can mend a batch and send it again."""
    listed = document.get("feedback") if isinstance(document, dict) else None
    if not isinstance(listed, list) or len(listed) > MAX_ITEMS:
        raise bad_request([Problem("feedback", f"must be a list of at most {MAX_ITEMS} items")])
    items, problems = [], []
    for position, sent in enumerate(listed):
        item, place = sent if isinstance(sent, dict) else {}, f"feedback[{position}]"
        card, outcome = text(item, "card"), text(item, "outcome")
        if not card:
            problems.append(Problem(f"{place}.card", "is required: the card's uuid"))
        if outcome not in ("accepted", "overridden"):
            problems.append(Problem(f"{place}.outcome", "must be accepted or overridden"))
        try:
            if (time := read_time(item, "outcomeTimestamp", UTC)) is None:
                raise ValueError("is required")
        except ValueError as error:
            problems.append(Problem(f"{place}.outcomeTimestamp", str(error)))
        else:
            items.append(Item(card.lower(), outcome, time.first, _details(item)))
    if problems:
        raise bad_request(problems)
    return items


def _details(item: Node) -> Node:
    # Epic spells the reason in the plural.
    reason = item.get("overrideReason") or item.get("overrideReasons")
    details = {"overrideReason": reason, "acceptedSuggestions": item.get("acceptedSuggestions")}
    return {name: value for name, value in details.items() if value}


def store_feedback(cards: Cards, items: list[Item], caller: str) -> int:
    """Returns how many were about cards that this caller was given, and so are now stored."""
    return sum(
        cards.add_feedback(item.card, item.outcome, item.outcome_at, item.details)
        for item in items
        if (card := cards.get(item.card)) and card.caller == caller
    )
