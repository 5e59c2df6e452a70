"""The manual's commands and snippets run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from urllib.parse import unquote

import pytest

from support.results import run
from support.shared import ROOT, unavailable

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)")
HEADING = re.compile(r"^#+ (.*)$", re.MULTILINE)
# A line that a shell would only split into words.
PLAIN_COMMAND = re.compile(r"dlmc [\w ./:=,-]*( #.*)?")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    titles = HEADING.findall(prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def run_bash(code):
    """A block of plain dlmc commands runs in this process, which saves starting each of them."""
    lines = code.splitlines()
    if all(map(PLAIN_COMMAND.fullmatch, lines)):
        for line in lines:
            done = run(*shlex.split(line, comments=True)[1:])
            assert done.returncode == 0, f"{line}\n{done.stderr}"
        return
    bash = shutil.which("bash") or unavailable("bash is not on PATH")
    done = subprocess.run([bash, "-euo", "pipefail", "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stderr}"


@each_page
def test_the_blocks_of_a_page_run_in_order_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    assert text.count("```") == 2 * len(blocks), "a fence is indented or not closed"
    for block in blocks:
        language, code = block.groups()
        assert language in ("bash", "python", "text", "toml", "json", "csv", "mermaid")
        if language == "bash":
            run_bash(code)
        elif language == "python":
            # Blank lines make a traceback point at the page's own line.
            lines_before = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(lines_before + code, page, "exec"), namespace)


@each_page
def test_relative_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for path, anchor in LINK.findall(prose(page)):
        target = page.parent / unquote(path) if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((path, anchor))
    assert not broken


def test_the_readme_links_to_every_page():
    linked = {ROOT / path for path, _ in LINK.findall(prose(PAGES[0]))}
    assert set(PAGES[1:]) <= linked
