"""Writes the pages under docs/reference, and removes any that are no longer made."""

from docsite.reference import FOLDER, pages

if __name__ == "__main__":
    wanted = {FOLDER / name: text for name, text in pages().items()}
    for path in set(FOLDER.rglob("*.md")) - set(wanted):
        path.unlink()
    for path, text in wanted.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
