"""Temporary projects for tests."""

import hashlib
import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

import pytest
import yaml

import arboflow

REPOSITORY = Path(__file__).resolve().parents[1]
PUBLIC_DATA = REPOSITORY.parent / "shared/data"  # See docs/validation.md.


def needs_public(folder):
    """Skips a test unless that folder of third-party files is in place."""
    return pytest.mark.skipif(not folder.is_dir(), reason=f"the public files are not in {folder}")


CASES = PUBLIC_DATA / "cases"
needs_cases = needs_public(CASES)
needs_heyoka = pytest.mark.skipif(not find_spec("heyoka"), reason="heyoka is not installed")

SIR = """\
states: [S, I, R]
parameters: [beta, gamma]
definitions:
  N: S + I + R
  infection: beta*S*I/N
equations:
  S: -infection
  I: infection - gamma*I
  R: gamma*I
infected: [I]
new_infections: {I: infection}
"""
TOWN = """\
model: m
parameters:
  beta: 0.5
  gamma: 0.2
initial: {S: 990, I: 10}
time: {end: 100, step: 1}
"""


def close(expected, rel=1e-9):
    """Relative closeness only: pytest's default would pass any two tiny numbers."""
    return pytest.approx(expected, rel=rel, abs=0)


def rows(table, key, value, scenario="baseline"):
    return table[table.scenario == scenario].set_index(key)[value].to_dict()


def refusal(project, model, study):
    """The message with which a study is refused."""
    with pytest.raises(arboflow.ArboflowError) as caught:
        project.study(model, study)
    return str(caught.value)


def pdflatex(folder, body, preamble=""):
    """Compile a document that loads no package. Returns whether it worked, and what TeX said."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "all.tex").write_text(
        f"\\documentclass{{article}}{preamble}\\begin{{document}}{body}\\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        env=os.environ | {"max_print_line": "1000"},
    )
    return done.returncode == 0, done.stdout


def compile_tables(root, folder):
    """Run pdflatex on every .tex file under results/."""
    body = "\\clearpage\n".join(
        p.read_text("utf-8") for p in sorted(root.glob("results/*/**/*.tex"))
    )
    assert "tabular" in body and body.isascii()
    worked, said = pdflatex(folder, body, (root / "results/values.tex").read_text("utf-8"))
    assert worked, said[-2000:]


@contextmanager
def opened_report(root):
    """The report in Chromium, which must show it offline and whole at a desk and on a phone."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    address, complaints, requests = (root / "results/report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        page = driver.chromium.launch(executable_path=program, args=flags).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)")
        for link in page.evaluate("[...document.links].map(a => a.getAttribute('href'))"):
            if link.startswith("./"):
                assert (root / "results" / unquote(link)).is_file()
            else:
                assert link.startswith("https://doi.org/") or page.query_selector(link)
        yield page
    assert complaints == []
    assert len([url for url in requests if not url.startswith("data:")]) == 1


class Project:
    def __init__(self, root):
        self.root = Path(root)
        self.snakefile = REPOSITORY / "Snakefile"

    def write(self, name, content):
        if not isinstance(content, str | bytes):
            content = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        )
        return path

    def edit(self, name, old, new):
        text = (self.root / name).read_text(encoding="utf-8")
        assert old in text
        (self.root / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    def study(self, model, study, engine=None):
        self.write("config/models/m.yaml", model)
        study = {"model": "m", **study} if isinstance(study, dict) else study
        return arboflow.load_study(self.write("config/studies/s.yaml", study), engine=engine)

    def equations(self, equations, parameters=None, new=None, engine=None, model=None, **study):
        """A study of a model given by its equations. `new` names the infected states too."""
        model = {"states": list(equations), "parameters": list(parameters or ()), **(model or {})}
        model["equations"] = equations
        if new:
            model |= {"infected": list(new), "new_infections": new}
        parameters = {**(parameters or {}), **study.pop("helpers", {})}
        return self.study(model, {"parameters": parameters, **study}, engine)

    def snakemake(self, *arguments, fails=False, env=None, cores=2):
        """Plain `snakemake` in a new Python. forked.py is seconds quicker, where that will do."""
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            self.snakefile,
            "--directory",
            self.root,
        ]
        done = subprocess.run(
            [*command, "--cores", str(cores), *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | (env or {}),
            timeout=500,
        )
        assert bool(done.returncode) == fails, done.stdout[-4000:]
        assert "Traceback" not in done.stdout
        return done.stdout

    def _results(self):
        folder = self.root / "results"
        return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}

    def snapshot(self):
        """Every file's checksum, and every folder."""
        return {
            name: hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else "folder"
            for name, path in self._results().items()
        }
