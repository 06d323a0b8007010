"""Putting the report together: one page, and each table and figure as files."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from furnaceopt.instances.files import make_folder, write_bytes, write_text
from furnaceopt.output.csv_text import csv_text
from furnaceopt.output.display import visible
from furnaceopt.output.plotting import house_style, rendered
from furnaceopt.validation.grades import Grades
from furnaceopt.validation.measures import Audit, Ranking, Sample, audit_all, ranking, sample_of
from furnaceopt.validation.report import figures, tables
from furnaceopt.validation.report.figures import Chart
from furnaceopt.validation.report.findings import findings
from furnaceopt.validation.report.table import Table


def write_report(grades: Grades, settings: dict[str, Any], folder: Path) -> None:
    """Write instances.csv, report.html, tables/ and figures/."""
    rows = grades.rows()
    write_text(folder / "instances.csv", csv_text([list(rows[0]), *(row.values() for row in rows)]))
    sample = sample_of(grades)
    ranks, audits = ranking(sample), audit_all(sample)
    make_folder(folder / "tables")
    make_folder(folder / "figures")
    with house_style(sample.methods):
        sections = _sections(sample, ranks, audits)
        images = _write_items([item for items in sections.values() for item in items], folder)
    versions = {pair for grade in grades for pair in grade.versions.items()}
    found = [visible(finding) for finding in findings(sample, ranks, audits)]
    pages = Environment(loader=PackageLoader("furnaceopt.validation.report", "."), autoescape=True)
    page = pages.get_template("report.html").render(
        findings=found,
        sections=sections,
        images=images,
        skipped=grades.skipped,
        settings=settings,
        versions=sorted(versions),
        visible=visible,
    )
    write_text(folder / "report.html", page)


def _sections(
    sample: Sample, ranks: Ranking, audits: dict[str, Audit]
) -> dict[str, list[Table | Chart]]:
    reference = "optimum" if len(sample.proved()) == len(sample) else "best known"
    sections: dict[str, list[Table | Chart]] = {
        "Gaps": [
            tables.summary(sample),
            figures.factor_chart(sample, reference),
            tables.factor_table(sample, reference),
            figures.profile_chart(sample, reference),
        ],
        "The paper's measures": [
            *(figures.deviation_chart(sample, measure) for measure in tables.MEASURES),
            tables.deviation_summary(sample),
            *tables.paper_tables(sample),
            tables.undefined_deviations(sample),
        ],
        "Significance": [*tables.ranking_tables(sample, ranks)],
        "The estimators": [figures.estimate_chart(sample, list(audits)), tables.audit_table(audits)]
        if audits
        else [],
        "The record": [tables.prover_table(sample), tables.instance_table(sample)],
    }
    if any(grade.failures for grade in sample.grades):
        sections["The record"].append(tables.failure_table(sample))
    return {title: items for title, items in sections.items() if items}


def _write_items(items: list[Table | Chart], folder: Path) -> dict[str, str]:
    """Write each item's files, and return each figure as the page embeds it."""
    images = {}
    for item in items:
        if isinstance(item, Table):
            write_text(folder / "tables" / f"{item.name}.csv", item.csv())
            write_text(folder / "tables" / f"{item.name}.tex", item.latex())
        else:
            svg = rendered(item.figure, "svg")
            write_bytes(folder / "figures" / f"{item.name}.svg", svg)
            write_bytes(folder / "figures" / f"{item.name}.pdf", rendered(item.figure, "pdf"))
            images[item.name] = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return images
