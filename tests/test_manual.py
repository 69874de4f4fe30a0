import re
from pathlib import Path

import pytest
import typer

from gateway.cli import app

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Each relative link and picture, as its file and its anchor."""
    for target in re.findall(r'(?:\]\(|<img src=")([^)"]+)', prose(page)):
        if "://" not in target:
            name, _, anchor = target.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_every_page():
    assert {page.resolve() for page in PAGES} <= {file for file, _ in links(README)}


def commands(page):
    """The words after `nightbeat` in each line of shell, and in each span of code."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    lines = "".join(re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", text)).splitlines()
    for line in (*lines, *re.findall(r"`([^`]+)`", prose(page))):
        if found := re.match(r"\s*(?:sudo (?:-u nightbeat )?)?nightbeat ([^#|>]+)", line):
            yield found[1].split()


def unknown_words(words):
    command = typer.main.get_command(app)
    while words and not words[0].startswith("-") and hasattr(command, "commands"):
        if words[0] not in command.commands:
            return words[:1]
        command, words = command.commands[words[0]], words[1:]
    known = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
    return [word for word in words if word.startswith("--") and word not in {"--help", *known}]


def test_every_command_and_option_in_the_manual_exists():
    shown = [(page.name, words) for page in (README, *PAGES) for words in commands(page)]
    assert len(shown) > 50
    assert not [(name, words) for name, words in shown if unknown_words(words)]


@pytest.mark.parametrize("line", ["analyse x.edf", "homes enroll a", "homes list --every"])
def test_a_misspelt_command_or_option_would_be_noticed(line):
    assert unknown_words(line.split())


def test_every_page_that_the_code_names_exists():
    named = {
        name
        for folder in ("estimators", "gateway", "scripts", "storage")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in {".py", ".toml", ".html", ".sh", ".ino", ".txt"}
        for name in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))
    }
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]
