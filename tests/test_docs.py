"""The docs' commands and code run and print what the docs show, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from studies import slow

from gep.plugin.registry import registry

matplotlib.use("agg")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(sh|python|text)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [slow(p) if p.stem == "zones" else p for p in PAGES if BLOCK.search(p.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_what_a_page_shows_runs(page, run):
    names, printed = {}, ""
    try:
        for language, code in BLOCK.findall(page.read_text("utf-8")):
            if language == "python":
                exec(code, names)
            for line in code.splitlines() if language == "sh" else ():
                program, *arguments = shlex.split(line, comments=True)
                done = run(*arguments)
                assert (program, done.status) == ("gep", 0), f"{line}\n{done.err}"
                printed = done.out
            if language == "text":  # the output of the command before it
                assert code.split() == printed.split()
    finally:
        registry.cache_clear()


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / file).exists(), (page.name, file)
            if anchor:
                headings = re.findall(
                    "^#+ (.*)", (page.parent / file).read_text("utf-8"), re.MULTILINE
                )
                assert anchor in [
                    heading.lower().replace("`", "").replace(" ", "-") for heading in headings
                ], (
                    page.name,
                    anchor,
                )
