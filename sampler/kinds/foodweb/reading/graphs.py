"""Links from a NetworkX graph, or from a GML or GraphML file."""

import re
import warnings
from typing import Any

from sampler.core.errors import InputError, quote
from sampler.jobs.workbook import to_cell
from sampler.kinds.foodweb.reading.cells import is_value, weights_of
from sampler.kinds.foodweb.reading.headings import weight_column
from sampler.kinds.foodweb.reading.limits import (
    MOST_GRAPH_BYTES,
    MOST_LINES,
    MOST_NAMES,
    too_large,
    too_many_species,
)
from sampler.kinds.foodweb.reading.links import Links, never_guessed
from sampler.kinds.foodweb.reading.notes import Notes
from sampler.kinds.foodweb.reading.options import Options
from sampler.kinds.foodweb.reading.repeats import settle_repeats

GML_START = re.compile(r"(?m)^[ \t]*+graph\s*+\[")
_MOST_ATTRIBUTES = 100


def is_graph(given: Any) -> bool:
    return hasattr(given, "is_directed") and hasattr(given, "adjacency")


def parse_graph(text: str, form: str) -> Any:
    import networkx

    if len(text) > MOST_GRAPH_BYTES:
        raise too_large("", f"{MOST_GRAPH_BYTES >> 20} MiB for {form}")
    if form == "GraphML" and "<!ENTITY" in text:
        raise InputError("", "declares XML entities, which are not expanded; remove its DOCTYPE")
    if form == "GraphML" and len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError("", "holds several graphs; keep one")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern ports and untyped attributes
            if form == "GraphML":
                return networkx.parse_graphml(text.lstrip(), force_multigraph=True)
            # Only as a multigraph may the file repeat a link.
            text = GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
            return networkx.parse_gml(text, label=None)
    except Exception as error:  # NetworkX lets through whatever a damaged file causes
        reason = quote(str(error), 150)
        raise InputError("", f"is not valid {form} ({reason}); export it again") from None


def arrow_side(options: Options, notes: Notes) -> str:
    """The side from which a graph's arrows start."""
    for key in ("rows", "predator", "prey"):
        if getattr(options, key) is not None:
            raise InputError(key, "is for a table; for a graph, set first")
    if options.first is None:
        advice = 'set it to "predator" or "prey", whichever the arrows start from'
        raise never_guessed("first", advice)
    notes.tell(f"Each arrow starts from the {options.first}.")
    return options.first


def read_graph(graph: Any, options: Options, notes: Notes) -> Links:
    if not graph.is_directed():
        raise InputError("", "is an undirected graph, which hides who eats whom; make it directed")
    if len(graph) > MOST_NAMES:
        raise too_many_species()
    if graph.number_of_edges() > MOST_LINES:
        raise too_large("", f"{MOST_LINES:,} links")
    side = arrow_side(options, notes)
    labels = [_label(node, attributes) for node, attributes in graph.nodes(data=True)]
    places = [f"node {quote(node)}" for node in graph]
    names = dict(zip(graph, settle_repeats(labels, places, options, notes), strict=True))
    edges = list(graph.edges(data=True))
    return Links.between(
        ((names[source], names[target]) for source, target, _ in edges),
        _weights([attributes for *_, attributes in edges], options, notes),
        range(1, len(edges) + 1),
        names=names.values(),
        place_word="edge",
    ).facing(side)


def _label(node: Any, attributes: dict[str, Any]) -> str:
    labels = (to_cell(attributes.get(key)) for key in ("label", "name", "Label"))
    return " ".join((next(filter(None, labels), "") or to_cell(node)).split())


def _weights(edges: list[dict[Any, Any]], options: Options, notes: Notes) -> list[float]:
    keys = list(dict.fromkeys(key for edge in edges for key in edge))[:_MOST_ATTRIBUTES]
    numeric = [str(key) for key in keys if is_value(to_cell(edges[0].get(key)), options)]
    column = weight_column([str(key) for key in keys], numeric, options, notes)
    if column is None:
        return [1.0] * len(edges)
    texts = [to_cell(edge.get(keys[column])) for edge in edges]
    cells = ((number, [text]) for number, text in enumerate(texts, start=1))
    weights = weights_of(cells, options, notes, place_word="edge")
    return [weights[text] for text in texts]
