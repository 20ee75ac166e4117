"""The manual: its code runs, its links lead somewhere, and it leaves no option out."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import vlgpu
from vlgpu import bibliography, cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text(page))], ids=lambda page: page.name
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(text(page)):
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        for line in code.splitlines():
            done = subprocess.run([sys.executable, "-m", *shlex.split(line)], capture_output=True)
            assert done.returncode == 0, done.stderr
    if page.parent.name == "gallery":
        assert (tmp_path / f"{page.stem}.png").stat().st_size > 5000
    if "sentence" in names:
        assert " ".join(re.findall(r"^> (.*)", text(page), re.MULTILINE)) == names["sentence"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_flag_and_public_name_is_described():
    manual = "".join(map(text, PAGES))
    flags = {
        flag
        for command in cli.app.commands.values()
        for each in command.params
        for flag in each.opts
        if flag[0] == "-"
    }
    assert [flag for flag in flags if not re.search(rf"{flag}[` ]", manual)] == []
    assert [
        name
        for name in vlgpu.__all__
        if name != "__version__" and not re.search(rf"`(vlgpu\.)?{name}\b", manual)
    ] == []


def test_the_code_cites_the_method_s_equations_and_works():
    method = text(ROOT / "docs/method.md")
    numbers = re.findall(r"\((\d+)\)\$\$", method)
    assert numbers == [str(number) for number in range(1, len(numbers) + 1)]
    source = " ".join(map(text, (ROOT / "vlgpu").rglob("*.py")))
    cited = re.findall(r"equations?\s+(\d+)(?:\s+(?:and|to)\s+(\d+))?", source)
    assert {number for each in cited for number in each if number} == set(numbers)
    assert [work for work in bibliography.WORKS if work not in method] == []


def test_the_citation_file_has_this_version():
    assert f"\nversion: {vlgpu.__version__}\n" in text(ROOT / "CITATION.cff")
