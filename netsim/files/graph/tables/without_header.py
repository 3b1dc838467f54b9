"""Tables without a header, whose layout only the cells can tell."""

import re

from netsim import limits
from netsim.errors import InputError
from netsim.files.graph.attributes import QUALITY_KEYS, canonical_key
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.rows import SAMPLE_LINES, TableRow
from netsim.files.graph.tables.records import HEADER_HINT, add_rows, skip_titles
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

_LINK = ["source", "target", "cost"]
_PLACE = ["name", "x", "y", "z"]
_EDGE_LISTS = (".edgelist", ".edges")


def is_adjacency_list(file: GraphFile) -> bool:
    """Said to be one, or rows of several lengths in which each name starts one row."""
    rows = file.rows
    if _says_adjacency_list(file):
        return True
    if file.table.separator != " " or file.suffix in _EDGE_LISTS or len(rows) > limits.NODES:
        return False
    heads = {row.cells[0] for row in rows}
    ragged = len({len(row.cells) for row in rows}) > 1
    return ragged and len(heads) == len(rows) and all({*row.cells} <= heads for row in rows)


def _says_adjacency_list(file: GraphFile) -> bool:
    return file.suffix == ".adjlist" or all(row.cells[0].endswith(":") for row in file.rows)


def read_adjacency_list(file: GraphFile) -> None:
    if not _says_adjacency_list(file):
        what = "each row is read as a node and its neighbours"
        file.warn("layout", file.rows[0].line, f"{what}. To be sure, name the file *.adjlist.")
    for line, cells, _ in file.rows:
        file.add_node(cells[0].removesuffix(":"), {}, line)
    for row in file.rows:
        if any(cell.startswith(("{", "[")) for cell in row.cells):
            raise _unclear(row, "an adjacency list holds only a node and its neighbours", file)
        for neighbour in filter(None, row.cells[1:]):
            file.add_link(row.cells[0].removesuffix(":"), neighbour.rstrip(","), {}, row.line)


def is_tossim(file: GraphFile) -> bool:
    return all(len(row.cells) == 4 and row.cells[0] in ("gain", "noise") for row in file.rows)


def read_tossim(file: GraphFile) -> None:
    gains = [row for row in file.rows if row.cells[0] == "gain"]
    add_rows(file, ["", "source", "target", "gain_db"], gains)
    for line, (kind, node, *_), _ in file.rows:
        if kind == "noise":
            file.add_node(node, {}, line)
            file.warn("noise", line, "the noise lines are not used: the scenario sets the noise.")


def has_counts(file: GraphFile) -> bool:
    """A line "nodes links", perhaps a row for each node as Inet writes, and one for each link."""
    first, rows = file.rows[0].cells, file.rows[1:]
    if len(first) != 2 or not all(map(_is_count, first)) or file.suffix in _EDGE_LISTS:
        return False
    nodes, links = map(int, first)
    if not links or len(rows) not in (links, nodes + links):
        return False
    places, rows = rows[:-links], rows[-links:]
    names = {cell for row in rows for cell in row.cells[:2]}
    if places:
        declared = {row.cells[0] for row in places if len(row.cells) == 3}
        return len(declared) == nodes and names <= declared
    in_range = all(int(name) <= nodes for name in names if _is_count(name))
    return in_range and len(names) <= nodes and len({len(row.cells) for row in rows}) == 1


def read_counted(file: GraphFile) -> None:
    first, *rows = file.rows
    nodes, links = map(int, first.cells)
    add_rows(file, _PLACE[:3], rows[:-links])
    add_rows(file, _LINK, rows[-links:])
    if len(rows) == links:
        what = f"{quoted(' '.join(first.cells))} is read as the counts of nodes and links"
        if len(file.nodes) < nodes:
            what += f", though only {len(file.nodes)} nodes have links and are kept"
        file.warn("layout", first.line, f'{what}. If it is a link, start with "from to".')


def read_plain(file: GraphFile) -> None:
    """Links with perhaps a cost, or positions."""
    rows = file.rows
    if file.table.separator == "\t":  # several tabs may only line the columns up
        rows = [TableRow(row.line, [cell for cell in row.cells if cell]) for row in rows]
    first = next((at for at, row in enumerate(rows[:SAMPLE_LINES]) if _could_be_data(row)), None)
    if first is None:
        raise _unclear(rows[0], "this is neither a link, a position nor a known header", file)
    titles, rows = rows[:first], rows[first:]
    if canonical_key(rows[0].cells[1]) in QUALITY_KEYS and all(
        NUMBER.match(row.cells[-1]) for row in rows[1:]
    ):
        raise _unclear(rows[0], "this header does not name both ends of a link", file)
    for title in titles:
        if file.table.separator != " " and len(title.cells) == len(rows[0].cells):
            what = f"{quoted(title.cells[-1])} is neither a number nor a known name of a column"
            raise _unclear(title, what, file)
    if _stands_apart(rows):
        if rows[1].line > rows[0].line + 1 or _are_positions(rows[1:], file):
            titles, rows = [*titles, rows[0]], rows[1:]
        elif len({cell for row in rows[1:] for cell in row.cells[:2]}) < 2 * len(rows[1:]):
            _doubt_link(rows[0], "no other link meets it", "a title or a header", file)
    skip_titles(titles, rows, file, quiet=len(titles) == 1 == len(titles[0].cells))
    if _are_positions(rows, file):
        add_rows(file, _PLACE[: len(rows[0].cells)], rows)
    else:
        _check_links(rows, file)
        add_rows(file, _LINK[: max(len(row.cells) for row in rows)], rows)


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19


def _stands_apart(rows: list[TableRow]) -> bool:
    """Whether the first row is two words that name nothing below, as a title would be."""
    words = set(rows[0].cells)
    if len(rows) < 3 or len(rows[0].cells) != 2 or all(map(NUMBER.fullmatch, words)):
        return False
    return all(words.isdisjoint(row.cells[:2]) for row in rows[1:])


def _could_be_data(row: TableRow) -> bool:
    return len(row.cells) > 1 and all(re.match(r"[-+−.]*\d|\{|$", cell) for cell in row.cells[2:])


def _are_positions(rows: list[TableRow], file: GraphFile) -> bool:
    """3 4 5 is a node at (4, 5), or a link from 3 to 4 that costs 5. The other rows must tell."""
    if file.suffix in _EDGE_LISTS or not all(map(_could_be_a_place, rows)):
        return False
    for row in rows:
        if len(row.cells) != len(rows[0].cells) or len(row.cells) > 4:
            raise _unclear(row, f"no known layout has a row of {len(row.cells)} cells here", file)
    names, seconds, thirds = ({row.cells[place] for row in rows} for place in range(3))
    worded = not any(map(NUMBER.fullmatch, names))
    if (worded or all(map(str.isdecimal, names))) and not all(map(str.isdecimal, seconds)):
        return True
    if len(names) < len({tuple(row.cells) for row in rows}):
        return False
    if worded:
        return True
    joined_up = len(rows[0].cells) == 3 and (bool(names & seconds) or len(seconds) == 1)
    at_zero = any(re.fullmatch(r"0[.,]?0*", third) for third in thirds)  # a cost seldom is
    if joined_up and (not at_zero or any(third.startswith(("-", "−")) for third in thirds)):
        raise _unclear(rows[0], "these rows could be links or positions", file)
    file.warn("layout", rows[0].line, f"these rows are read as positions. {HEADER_HINT}")
    return True


def _could_be_a_place(row: TableRow) -> bool:
    cells = row.cells
    return len(cells) > 2 and bool(NUMBER.fullmatch(cells[1])) and not cells[2].startswith("{")


def _check_links(rows: list[TableRow], file: GraphFile) -> None:
    """Refuses what would read as links, but is more likely something else, whole or in part."""
    sources, targets = ({cell for row in rows for cell in row.cells[at : at + 1]} for at in (0, 1))
    ends = sources | targets
    if file.suffix in _EDGE_LISTS or any(row.cells[-1].endswith("}") for row in rows):
        return
    numbers = set(filter(NUMBER.fullmatch, ends))
    if numbers != ends:
        # "A 0 1" above "A B": the place of A would pass for a link to a node called 0.
        places = [row for row in rows if _could_be_a_place(row) and row.cells[0] not in numbers]
        if places and numbers.isdisjoint(sources) and len(places) < len(rows):
            raise _unclear(places[0], "some rows look like positions, and others like links", file)
        if numbers == targets and numbers.isdisjoint(sources) and len(sources) == len(rows) > 1:
            what = "each row is read as a link, though it looks like a name and a value"
            file.warn("layout", rows[0].line, f"{what}. {HEADER_HINT}")
        return
    if odd := next((row for row in rows if len(row.cells) != len(rows[0].cells)), None):
        what = f"this row has {len(odd.cells)} cells and the first has {len(rows[0].cells)}"
        raise _unclear(odd, f"{what}, which fits no known layout", file)
    if not all(map(_is_count, ends)):
        decimals = not all(map(str.isdecimal, ends))
        if decimals and 2 * len(sources & targets) < min(len(sources), len(targets)):
            raise _unclear(rows[0], "these rows could be links, or positions without names", file)
    elif len(rows) > 3 and len(rows[0].cells) == 2:
        highest = max(int(cell) for row in rows[1:] for cell in row.cells)
        if highest <= int(rows[0].cells[0]) <= highest + 1 <= int(rows[0].cells[1]):
            _doubt_link(rows[0], "it looks like counts that do not match the rows", "such", file)


def _doubt_link(row: TableRow, why: str, other: str, file: GraphFile) -> None:
    what = f"{quoted(' '.join(row.cells))} is read as a link, though {why}"
    file.warn("title", row.line, f'{what}. If it is {other}, put "#" before it.')


def _unclear(row: TableRow, why: str, file: GraphFile) -> InputError:
    return file.error(row.line, f"{why}. {HEADER_HINT}")
