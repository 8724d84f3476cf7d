"""Read a whole recipe into a revision of the record."""

from kcdb.ingestion.recipe.context import Context
from kcdb.ingestion.recipe.figures import add_figures
from kcdb.ingestion.recipe.methods import add_link, add_method
from kcdb.ingestion.recipe.parsing import spelt_as_keys
from kcdb.ingestion.recipe.results import add_results
from kcdb.ingestion.recipe.sources import Sources
from kcdb.ingestion.report.assembly import add_report
from kcdb.record.writing import Revision
from kcdb.tables.reader.results import each_note_once


def read_revision(sources: Sources) -> Revision:
    with spelt_as_keys(), each_note_once():
        context = Context(sources)
        entries = add_results(context)
        add_method(context, entries)
        add_figures(context)
        if link := context.recipe.link:
            add_link(context, link, entries)
        add_report(context)
    labs, names = zip(*context.roster.names, strict=True)
    kinds = context.roster.names.values()
    context.revision.extend("lab_name", {"lab_id": labs, "name": names, "kind": kinds})
    sources.add_to(context.revision)
    return context.revision
