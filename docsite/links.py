"""Finds the broken links that Zensical lets pass: in the navigation, and to other files."""

import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit


def broken(site: Path) -> Iterator[tuple[str, str]]:
    """Each relative address that leads to no file of the built site, with its page."""
    for page in sorted(site.rglob("*.html")):
        written = re.findall(r'<\w[^<>]*? (?:href|src)="([^"]+)"', page.read_text(encoding="utf-8"))
        for address in sorted(set(written)):
            url = urlsplit(html.unescape(address))
            # The page for a missing address is served from anywhere, so its own are absolute.
            if url.scheme or not url.path or page.name == "404.html":
                continue
            target = (page.parent / unquote(url.path)).resolve()
            file = target / "index.html" if target.is_dir() else target
            if not (file.is_file() and file.is_relative_to(site.resolve())):
                yield url.path, page.relative_to(site).as_posix()


if __name__ == "__main__":
    faults = dict(broken(Path(sys.argv[1])))
    sys.exit("\n".join(f"{page}: {x} is not in the site" for x, page in faults.items()) or 0)
