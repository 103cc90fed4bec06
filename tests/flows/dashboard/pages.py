"""Reading a served page as a person would."""

import html
import re

PHONE = {"width": 390, "height": 664}
LAPTOP = {"width": 1280, "height": 800}


def text_of(markup):
    plain = re.sub("<[^>]*>", " ", re.sub(r"<(svg|style).*?</\1>", "", markup, flags=re.DOTALL))
    return " ".join(html.unescape(plain).split())


def beyond_the_edge(page):
    """The tags of whatever reaches past the right of the screen, or scrolls sideways."""
    return page.evaluate(
        """[...document.querySelectorAll("body *:not(svg *)")].filter((one) =>
            one.getBoundingClientRect().right > innerWidth + 1
            || (getComputedStyle(one).overflowX === "auto" && one.scrollWidth > one.clientWidth)
        ).map((one) => one.tagName)"""
    )
