"""The report of one run."""

from pathlib import Path

from lgpc.learning.summary import summarise
from lgpc.report.headline import page_for
from lgpc.report.page.content import Law, Written
from lgpc.report.page.writer import write_page
from lgpc.store.reader import RunReader


def write_report(folder: Path) -> Written:
    with RunReader(folder) as run:
        summary = summarise(run)
        page = page_for(run, summary)
    if summary.best is not None:
        page.law = Law("Best law", summary.law, [], "")
    return write_page(page, folder / "report.html", folder / "figures")
