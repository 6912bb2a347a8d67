"""Runs every `python` and `bash` block of the manual, a page at a time, in an empty folder, and
holds the manual to the product.

A block whose first line is `# name.py` or `# name.toml` is saved under that name instead.
"""

import re
import shlex
import subprocess
import sys

import pytest
import typer

from omr_scenarios.cli import app
from support.manual import DOCS, PAGES, README, ROOT, blocks, environment, text

FILE_NAME = re.compile(r"# ([\w-]+\.(?:py|toml))\n")
INSTALL = "python3 -m venv"  # CI runs the README's install commands itself
COMMANDS = typer.main.get_command(app).commands
# What a page tells its reader to expect.
PROMISED = {
    "README.md": ["v1/ratchet"],
    "how-to/scikit-learn.md": ["Forecast: manipulable", "proven bound", "hardening"],
    "how-to/collusion.md": ["cartel of buyers 0, 1"],
    "how-to/regret.md": ["omr, strategic", "delayed, strategic"],
}


def name(page):
    return page.name if page == README else page.relative_to(DOCS).as_posix()


def is_runnable(page):
    is_notebook = page.with_suffix(".ipynb").exists()  # test_tutorial.py runs that
    return not is_notebook and any(
        INSTALL not in code for _, code in blocks(page, "python", "bash")
    )


def output_of(command, folder):
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", list(filter(is_runnable, PAGES)), ids=name)
def test_the_page_runs(page, tmp_path):
    script = ["import subprocess"]
    for language, code in blocks(page, "python", "bash", "toml"):
        if named := FILE_NAME.match(code):
            (tmp_path / named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            script.append(code)
        elif language == "bash" and INSTALL not in code:
            script.append(f"subprocess.run(['bash', '-ec', {code!r}], check=True)")
    printed = " ".join(output_of([sys.executable, "-c", "\n".join(script)], tmp_path).split())
    assert [each for each in PROMISED.get(name(page), []) if each not in printed] == []


def test_the_advice_on_a_table_is_as_its_page_says(tmp_path):
    ((_, code),) = blocks(DOCS / "how-to/table.md", "console")
    rows = [f"{'ab'[i % 2]},{'xyz'[i % 3]},{i % 5},{20 + 7 * i % 11}" for i in range(40)]
    (tmp_path / "bids.csv").write_text("\n".join(["bidder,item,size,bid", *rows]))
    quickly = ["--set", "audit.plan_rounds=10000"]
    output_of([*shlex.split(code.removeprefix("$ ")), *quickly], tmp_path)
    report = text(tmp_path / "advice/report.html")
    for promised in "Recommendation", "could take", "Impatient buyers", "How the table was read":
        assert promised in report


@pytest.mark.parametrize("command", ["omr audit bakery", "omr compare patient"])
def test_the_readme_quotes_what_is_printed(command, tmp_path):
    """A quoted line is a whole line of the output, or with `...` the start of one."""
    quotes = {code.splitlines()[0]: code.splitlines()[1:] for _, code in blocks(README, "console")}
    assert len(quotes) == 2, "a new quotation needs a case here"
    printed = [line.split() for line in output_of(command.split(), tmp_path).splitlines()]
    assert quotes[f"$ {command}"]
    for words in map(str.split, quotes[f"$ {command}"]):
        if words[-1] == "...":
            assert words[:-1] in [line[: len(words) - 1] for line in printed]
        else:
            assert words in printed


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_and_flags_exist_also_where_they_are_not_run(page):
    lines = text(page).replace("\\\n", " ")
    for command, rest in re.findall(r"(?:`|^\$ )omr ([a-z]+)([^`\n]*)", lines, re.MULTILINE):
        known = {flag for each in COMMANDS[command].params for flag in each.opts}
        assert set(re.findall(r" (--[\w-]+)", rest)) <= known | {"--help"}, f"omr {command}{rest}"


def test_the_readme_says_which_question_each_command_answers():
    rows = "\n".join(re.findall(r"^\|.*", text(README), re.MULTILINE))
    assert [each for each in COMMANDS if f"`omr {each}" not in rows] == ["list"]


def test_the_readmes_questions_have_whole_commands():
    rows = re.findall(r"^\|.*", text(README), re.MULTILINE)
    commands = re.findall(r"`omr ([^`]+)`", "\n".join(rows))
    assert commands, "the README's table of questions has no commands"
    for command, *arguments in map(shlex.split, commands):
        COMMANDS[command].make_context(command, arguments)  # raises if one is missing


def headings(page):
    titles = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text(page)):
            file, _, anchor = target.partition("#")
            linked = page.parent / file if file else page
            assert linked.exists(), f"{name(page)}: {target}"
            assert not anchor or anchor in headings(linked), f"{name(page)}: {target}"
    assert [name(page) for page in PAGES[1:] if f"(docs/{name(page)})" not in text(README)] == []


def test_the_map_names_each_folder_of_the_code_and_no_other():
    page = text(DOCS / "contributing.md")
    packages = re.findall(r"^- `([\w/]+)/`.*\n((?:    - .*\n)+)", page, re.MULTILINE)
    assert len(packages) == 3
    for package, lines in packages:
        folders = {each.name for each in (ROOT / package).iterdir() if each.is_dir()}
        assert set(re.findall(r"`(\w+)/`", lines)) == folders - {"__pycache__"}
    paths = re.findall(r"`(\w+/[\w/]+(?:\.py)?)`", page)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
