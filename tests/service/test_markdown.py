import html

from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from service.markdown import escaped

PIECES = [*"\\`*_[]()<>|~&#!-+.=:1a \n", "&amp;", "<b>", "https://a.example", "```", "---", "1. "]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), min_size=1).map("".join).filter(str.strip))
def test_escaped_text_renders_as_itself(text):
    rendered = MarkdownIt().enable(["table", "strikethrough"]).render(escaped(text))
    assert rendered == f"<p>{html.escape(' '.join(text.split()), quote=False)}</p>\n"


def test_plain_words_are_left_alone():
    assert escaped("The stay ends at as_of (1).") == "The stay ends at as_of (1)."
