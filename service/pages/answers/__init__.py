"""The three questions at the bedside, each answered once for the page and the card."""
