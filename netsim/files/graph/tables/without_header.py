"""Reads tables without a header, where only the cells can tell what the columns hold.

The formats are adjacency lists, the gain files of the TOSSIM simulator, tables that start with the
counts of nodes and links, and plain lists of links or of positions. A likely reading gets a
warning, and a table that could be read in two ways is refused.

`netsim.files.graph.formats` tries the tests `is_…` and `has_counts` on a topology file, and calls
the matching `read_…`; `read_plain` takes the rest. A *title* is a line of free text above the rows.
"""

import re

from netsim import limits
from netsim.errors import InputError
from netsim.files.graph.attributes import QUALITY_KEYS, canonical_key
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.rows import SAMPLE_LINES, TableRow
from netsim.files.graph.tables.records import HEADER_HINT, add_rows, skip_titles
from netsim.files.graph.tables.with_header import NAME_TITLES
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

_LINK_COLUMNS = ["source", "target", "cost"]
_POSITION_COLUMNS = ["name", "x", "y", "z"]
_SITE_TITLES = (*NAME_TITLES, "site", "sitename", "station")
_EDGE_LIST_SUFFIXES = (".edgelist", ".edges")


def is_adjacency_list(file: GraphFile) -> bool:
    """Return whether each row is a node followed by its neighbours.

    Either the file says so, or its rows differ in length and every name starts exactly one row.
    """
    rows = file.rows
    if _says_adjacency_list(file):
        return True
    if (
        file.table.separator != " "
        or file.suffix in _EDGE_LIST_SUFFIXES
        or len(rows) > limits.NODES
    ):
        return False
    first_cells = {row.cells[0] for row in rows}
    ragged = len({len(row.cells) for row in rows}) > 1
    return (
        ragged
        and len(first_cells) == len(rows)
        and all({*row.cells} <= first_cells for row in rows)
    )


def _says_adjacency_list(file: GraphFile) -> bool:
    """Return whether the suffix is .adjlist, or every row has the form "A: B C"."""
    return file.suffix == ".adjlist" or all(row.cells[0].endswith(":") for row in file.rows)


def read_adjacency_list(file: GraphFile) -> None:
    """Read each row as a node, followed by the nodes to which it has a link."""
    if not _says_adjacency_list(file):
        what = "each row is read as a node and its neighbours"
        file.warn("format", file.rows[0].line, f"{what}. To be sure, name the file *.adjlist.")
    for line, cells, _ in file.rows:
        file.add_node(cells[0].removesuffix(":"), {}, line)
    for row in file.rows:
        if any(cell.startswith(("{", "[")) for cell in row.cells):
            raise _ambiguity_error(
                row, "an adjacency list holds only a node and its neighbours", file
            )
        for neighbour in filter(None, row.cells[1:]):
            file.add_link(row.cells[0].removesuffix(":"), neighbour.rstrip(","), {}, row.line)


def is_tossim(file: GraphFile) -> bool:
    """Return whether every row is "gain SOURCE TARGET DB" or "noise NODE MEAN SPREAD"."""
    return all(len(row.cells) == 4 and row.cells[0] in ("gain", "noise") for row in file.rows)


def read_tossim(file: GraphFile) -> None:
    """Read the "gain" rows as links with a gain in dB. A "noise" row only declares its node."""
    gains = [row for row in file.rows if row.cells[0] == "gain"]
    add_rows(file, ["", "source", "target", "gain_db"], gains)
    for line, cells, _ in file.rows:
        kind, node = cells[:2]
        if kind == "noise":
            file.add_node(node, {}, line)
            file.warn("noise", line, "the noise lines are not used: the scenario sets the noise.")


def has_counts(file: GraphFile) -> bool:
    """Return whether the first row holds the numbers of nodes and links that follow.

    There is one row for each link. The Inet topology generator puts a row "name x y" for each node
    before those.
    """
    first, rows = file.rows[0].cells, file.rows[1:]
    if len(first) != 2 or not all(map(_is_count, first)) or file.suffix in _EDGE_LIST_SUFFIXES:
        return False
    nodes, links = map(int, first)
    if not links or len(rows) not in (links, nodes + links):
        return False
    positions, rows = rows[:-links], rows[-links:]
    names = {cell for row in rows for cell in row.cells[:2]}
    if positions:
        declared = {row.cells[0] for row in positions if len(row.cells) == 3}
        return len(declared) == nodes and names <= declared
    # Without positions, the links must fit the count of nodes, and all have as many cells.
    in_range = all(int(name) <= nodes for name in names if _is_count(name))
    return in_range and len(names) <= nodes and len({len(row.cells) for row in rows}) == 1


def read_counted(file: GraphFile) -> None:
    """Read a row with the counts of nodes and links, any positions, and then the links."""
    first, *rows = file.rows
    nodes, links = map(int, first.cells)
    add_rows(file, _POSITION_COLUMNS[:3], rows[:-links])
    add_rows(file, _LINK_COLUMNS, rows[-links:])
    if len(rows) == links:
        what = f"{quoted(' '.join(first.cells))} is read as the counts of nodes and links"
        if len(file.nodes) < nodes:
            what += f", though only {len(file.nodes)} nodes have links and are kept"
        file.warn("format", first.line, f'{what}. If it is a link, start with "from to".')


def read_plain(file: GraphFile) -> None:
    """Read rows of "source target [cost]" or of "name x y [z]", below any titles."""
    rows = file.rows
    if file.table.separator == "\t":  # several tabs may only line the columns up
        rows = [TableRow(row.line, [cell for cell in row.cells if cell]) for row in rows]
    # The rows above the first that looks like data are titles.
    first = next((at for at, row in enumerate(rows[:SAMPLE_LINES]) if _could_be_data(row)), None)
    if first is None:
        raise _ambiguity_error(
            rows[0], "this is neither a link, a position nor a known header", file
        )
    titles, rows = rows[:first], rows[first:]
    # A row such as "node gain_db" above numbers is an incomplete header, not a link.
    if canonical_key(rows[0].cells[1]) in QUALITY_KEYS and all(
        NUMBER.match(row.cells[-1]) for row in rows[1:]
    ):
        raise _ambiguity_error(rows[0], "this header does not name both ends of a link", file)
    # "Site,Address" heads a list of sites, unless another row shows that "Site" is a node.
    name_title = rows[0].cells[0]
    if canonical_key(name_title) in _SITE_TITLES and _starts_with_title(rows):
        what = f"{quoted(name_title)} heads a list of sites, but no column holds their places"
        raise _ambiguity_error(rows[0], what, file)
    # A title with one cell for each column is more likely a header that was not recognised.
    for title in titles:
        if file.table.separator != " " and len(title.cells) == len(rows[0].cells):
            what = f"{quoted(title.cells[-1])} is neither a number nor a known name of a column"
            raise _ambiguity_error(title, what, file)
    # A first row such as "My network" could be a title, or a link from "My" to "network". It is a
    # title if a skipped line or positions follow it. Otherwise it is read as a link, with a warning
    # if some of the other links share a node, because this one shares none.
    if _starts_with_title(rows):
        if rows[1].line > rows[0].line + 1 or _are_positions(rows[1:], file):
            titles, rows = [*titles, rows[0]], rows[1:]
        elif _some_share_a_node(rows[1:]):
            _warn_of_doubtful_link(rows[0], "no other link meets it", "a title or a header", file)
    is_one_word = len(titles) == 1 and len(titles[0].cells) == 1
    skip_titles(titles, rows, file, quiet=is_one_word)
    if _are_positions(rows, file):
        add_rows(file, _POSITION_COLUMNS[: len(rows[0].cells)], rows)
    else:
        _check_links(rows, file)
        add_rows(file, _LINK_COLUMNS[: max(len(row.cells) for row in rows)], rows)


def _some_share_a_node(links: list[TableRow]) -> bool:
    """Return whether the rows of these links name fewer different nodes than two each."""
    nodes = {cell for row in links for cell in row.cells[:2]}
    return len(nodes) < 2 * len(links)


def _is_count(cell: str) -> bool:
    """Return whether a cell is a whole number without a sign, short enough for 64 bits."""
    return cell.isdecimal() and len(cell) < 19


def _starts_with_title(rows: list[TableRow]) -> bool:
    """Return whether the first row is two words that occur in no later link, like a title."""
    words = set(rows[0].cells)
    if len(rows) < 3 or len(rows[0].cells) != 2 or all(map(NUMBER.fullmatch, words)):
        return False
    return all(words.isdisjoint(row.cells[:2]) for row in rows[1:])


def _could_be_data(row: TableRow) -> bool:
    """Return whether a row has two cells, followed only by numbers or a dict of attributes."""
    # The pattern matches the start of a number, a "{", or an empty cell.
    return len(row.cells) > 1 and all(re.match(r"[-+−.]*\d|\{|$", cell) for cell in row.cells[2:])


def _are_positions(rows: list[TableRow], file: GraphFile) -> bool:
    """Return whether the rows are positions and not links. Raises InputError if both fit.

    "3 4 5" may be node 3 at (4, 5), or a link from 3 to 4 that costs 5, so all rows are judged
    together. The first of these rules that applies decides:

    1. Links, if the file's suffix says so, or a row does not have the form "name number cell".
    2. Positions, if the second column has a fraction or a sign, and the first column is all words
       or all whole numbers.
    3. Links, if two different rows start with the same cell.
    4. Positions, if the first column is all words.
    5. An error, if the rows would also make plausible links with costs.
    6. Positions, with a warning.
    """
    if file.suffix in _EDGE_LIST_SUFFIXES or not all(map(_could_be_a_position, rows)):
        return False
    for row in rows:
        if len(row.cells) != len(rows[0].cells) or len(row.cells) > 4:
            raise _ambiguity_error(
                row, f"no known format has a row of {len(row.cells)} cells here", file
            )
    # The different cells of the first, second and third column.
    names = {row.cells[0] for row in rows}
    seconds = {row.cells[1] for row in rows}
    thirds = {row.cells[2] for row in rows}
    names_are_words = not any(map(NUMBER.fullmatch, names))
    # A second column with fractions or signs holds coordinates, not the numbers of nodes.
    if (names_are_words or all(map(str.isdecimal, names))) and not all(map(str.isdecimal, seconds)):
        return True
    # A node has one position, so a first cell that starts two different rows means links.
    if len(names) < len({tuple(row.cells) for row in rows}):
        return False
    if names_are_words:
        return True
    # Some names are numbers. Links would have three cells, and would share nodes: a number occurs
    # in both of the first two columns, or all rows have the same second cell, as in a star.
    could_be_links = len(rows[0].cells) == 3 and (bool(names & seconds) or len(seconds) == 1)
    # A third cell of 0 suggests a coordinate, because a cost is seldom 0. If the column also has
    # negative numbers, though, it may hold gains in dB.
    has_zero = any(re.fullmatch(r"0[.,]?0*", third) for third in thirds)
    if could_be_links and (not has_zero or any(third.startswith(("-", "−")) for third in thirds)):
        raise _ambiguity_error(rows[0], "these rows could be links or positions", file)
    file.warn("format", rows[0].line, f"these rows are read as positions. {HEADER_HINT}")
    return True


def _could_be_a_position(row: TableRow) -> bool:
    """Return whether a row could be "name x y": a number and one more cell follow the name."""
    cells = row.cells
    return len(cells) > 2 and bool(NUMBER.fullmatch(cells[1])) and not cells[2].startswith("{")


def _check_links(rows: list[TableRow], file: GraphFile) -> None:
    """Refuse, or warn of, rows that would read as links but are probably something else."""
    sources = {cell for row in rows for cell in row.cells[:1]}
    targets = {cell for row in rows for cell in row.cells[1:2]}  # a row may have only one cell
    ends = sources | targets
    if file.suffix in _EDGE_LIST_SUFFIXES or any(row.cells[-1].endswith("}") for row in rows):
        return
    numbers = set(filter(NUMBER.fullmatch, ends))
    if numbers != ends:  # some nodes have words as names
        # "A 0 1" above "A B": the position of A would be misread as a link to a node called 0.
        places = [row for row in rows if _could_be_a_position(row) and row.cells[0] not in numbers]
        if places and numbers.isdisjoint(sources) and len(places) < len(rows):
            raise _ambiguity_error(
                places[0], "some rows look like positions, and others like links", file
            )
        # "A 3", "B 5": each name has one number, as in a table of values.
        if numbers == targets and numbers.isdisjoint(sources) and len(sources) == len(rows) > 1:
            what = "each row is read as a link, though it looks like a name and a value"
            file.warn("format", rows[0].line, f"{what}. {HEADER_HINT}")
        return
    if odd := next((row for row in rows if len(row.cells) != len(rows[0].cells)), None):
        what = f"this row has {len(odd.cells)} cells and the first has {len(rows[0].cells)}"
        raise _ambiguity_error(odd, f"{what}, which fits no known format", file)
    if not all(map(_is_count, ends)):
        # The first two columns are numbers, some with a fraction or a sign. They look like "x y" if
        # they share fewer than half of their values, since linked nodes would occur in both.
        decimals = not all(map(str.isdecimal, ends))
        if decimals and 2 * len(sources & targets) < min(len(sources), len(targets)):
            raise _ambiguity_error(
                rows[0], "these rows could be links, or positions without names", file
            )
    elif len(rows) > 3 and len(rows[0].cells) == 2:
        # The first row may be counts of nodes and links that `has_counts` found not to match.
        # It looks so if its first number is the count of nodes numbered from 0 or 1, and its second
        # number is higher than that of any node.
        highest = max(int(cell) for row in rows[1:] for cell in row.cells)
        node_count, link_count = map(int, rows[0].cells)
        if node_count in (highest, highest + 1) and link_count > highest:
            _warn_of_doubtful_link(
                rows[0], "it looks like counts that do not match the rows", "a row of counts", file
            )


def _warn_of_doubtful_link(row: TableRow, why: str, other: str, file: GraphFile) -> None:
    """Warn that a row is read as a link, and say `why` it may be the `other` thing."""
    what = f"{quoted(' '.join(row.cells))} is read as a link, though {why}"
    file.warn("title", row.line, f'{what}. If it is {other}, put "#" before it.')


def _ambiguity_error(row: TableRow, why: str, file: GraphFile) -> InputError:
    """Return an error that says `why` the row is unclear, and asks for a header."""
    return file.error(row.line, f"{why}. {HEADER_HINT}")
