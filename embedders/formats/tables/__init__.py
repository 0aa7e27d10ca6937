"""Formats that are rows of numbers and names. With no header, only evidence tells one from another.

Each kind of bare table has `fits(table)` and `read(table, columns)`. If two fit, the file is refused.
"""

from collections.abc import Sequence
from dataclasses import replace

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import RawGraph
from embedders.formats.tables import attributed, counted, edgelist, inet, matrix, vineyard
from embedders.formats.tables.cells import NotATableError, Table, is_amount, separator_in, table_of
from embedders.formats.tables.header import columns_of, header_in

KINDS = {"edgelist": edgelist, "counted": counted, "matrix": matrix, "inet": inet, "vineyard": vineyard}


def read(text: str, where: str, kind: str | None, titles: Sequence[str]) -> RawGraph | None:
    """Read a table of the `kind` that the user has named, or that fits. None if the text is no table."""
    columns = _columns(titles)
    if kind in (None, "edgelist"):
        if attributed.recognises(text):
            if columns:
                raise InputError(f"{where}: its links name their own attributes, so leave --columns out")
            return attributed.read(text, where)
        if header := header_in(text):
            return edgelist.read_headed(text, where, header, columns)
    separator = separator_in(text) or (" " if kind or columns else None)
    try:
        table = table_of(text, where, separator) if separator else None
    except NotATableError:
        if kind or columns:
            raise
        return None
    if table is None or not table.rows:
        return None
    titles_above = next(
        (at for at, cells in enumerate(table.rows) if len(cells) > 1 or is_amount(cells[0])), 0
    )
    if titles_above and kind in (None, "matrix") and matrix.is_certain(table.below(titles_above)):
        graph = matrix.read(table.below(titles_above), columns)
        return replace(
            graph, remarks=[f"lines above the matrix skipped as titles: {titles_above}", *graph.remarks]
        )
    if kind is None and (kind := _kind_of(table, bool(columns))) == "vineyard":
        vineyard.check_has_no_ids(table)
    return KINDS[kind].read(table, columns) if kind else None


def _columns(titles: Sequence[str]) -> list[str]:
    columns = [
        "" if title.strip() == "-" else column
        for title, column in zip(titles, columns_of(titles), strict=True)
    ]
    if columns and not {"source", "target"} <= set(columns):
        raise InputError(
            f"the columns must include source and target, as in source,target,bw; not {','.join(titles)!r}"
        )
    return columns


def _kind_of(table: Table, has_columns: bool) -> str | None:
    if matrix.is_certain(table) or (matrix.is_damaged(table) and not has_columns):
        return "matrix"
    if inet.is_certain(table):
        return "inet"
    fitting = [
        name
        for name, kind in KINDS.items()
        if kind.fits(table)
        and (kind is not edgelist or (counted.could_be_a_link(table) and not vineyard.has_header(table)))
    ]
    if len(fitting) > 1:
        readings = " or as ".join(f"{KINDS[name].TITLE} (--format {name})" for name in fitting)
        raise InputError(f"{table.where}: it can be read as {readings}; say which to `vnelive convert`")
    return fitting[0] if fitting else _damaged_kind(table) or ("edgelist" if has_columns else None)


def _damaged_kind(table: Table) -> str | None:
    """For a table that opens with counts and fits nothing: the kind whose reader can name the fault."""
    counts = counted.counts_in(table)
    if counts is None or counts.links is None:
        return "vineyard" if vineyard.has_header(table) else None
    body = counts.body
    if not all(map(is_amount, body.rows[0][-1:])) and len(body.rows) != counts.links:
        return None
    if len(body.rows) in (counts.links, counts.nodes + counts.links):
        return "counted" if len(body.rows) == counts.links else "vineyard"
    fault = (
        f"{table.row(0).where}: if this counts nodes and links, it promises {counts.links} more rows "
        f"({counted.TITLE}) or {counts.nodes + counts.links} (ViNEYard or Inet), and the file has {len(body.rows)}"
    )
    if table.widths() <= {2, 3}:
        fault += ". If it is a link, give `vnelive convert` --format edgelist"
    raise InputError(fault)
