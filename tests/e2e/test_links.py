"""The manual's relative links lead to files and headings that exist."""

import re

from guide import BLOCK
from stack import REPOSITORY

README = REPOSITORY / "README.md"
PAGES = [README, REPOSITORY / "CHANGELOG.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


def dead_links(root):
    return [f"{page.name}: {link}" for page in [*root.glob("*.md"), *root.glob("docs/**/*.md")]
            for link, target, anchor in links(page)
            if not target.exists() or (anchor and anchor not in anchors(target))]


def test_every_link_resolves():
    assert dead_links(REPOSITORY) == []


def test_the_readme_leads_to_every_page():
    listed = {target for _, target, _ in links(README)}

    assert [page.name for page in PAGES[1:]
            if page not in listed and page.parent.name != "man"] == []
