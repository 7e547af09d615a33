"""The TeX engine that compiles the tables. Run as a script, it installs Debian's if there is none."""

import shutil
import subprocess

from tests.chromium import provide

PACKAGES = ["texlive-latex-recommended", "poppler-utils"]  # the smallest with booktabs, and a reader of PDF
ABSENT = f"There is no pdflatex with booktabs, or no pdftotext. Try `sudo apt-get install {' '.join(PACKAGES)}`."


def find():
    has_programs = all(map(shutil.which, ("pdflatex", "kpsewhich", "pdftotext")))
    return has_programs and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode == 0


def typeset(body, folder):
    """Compile a document twice, for its references. Return the text of its pages, and TeX's log."""
    preamble = r"\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs,longtable}"
    (folder / "paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}", "utf-8")
    for _ in range(2):
        command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    read = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, capture_output=True, check=True)
    return read.stdout.decode(), (folder / "paper.log").read_text("latin-1")


if __name__ == "__main__":
    provide(find, PACKAGES, "TeX, for the tests of the tables", ABSENT)
