"""The README's table, from the tables that the other scripts have left in docs/."""

from common import MINIMIZE_PAGE, OPTIMA_PAGE, PARETO_PAGE, markdown_table, split_page, write_block


def read_table(page, name):
    """The first table of a block, as a dict for each row."""
    lines = split_page(page, name)[1].strip().split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip("* ") for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def beside_best_peer(name, column, best):
    """`auto`'s figure in a table with a row for each method, and the best of the others'."""
    cells = {}
    for row in read_table(MINIMIZE_PAGE, name):
        if row["Method"] in ("Problems", "Instances"):
            break
        cells[row["Method"]] = row[column].split(" (")[0].strip("*")
    ours = cells.pop("auto")
    peer = best(cells, key=lambda method: float(cells[method].split()[0]))
    return f"{ours}, beside {cells[peer]} for {peer}"


def optima_behind(budget):
    rows = read_table(OPTIMA_PAGE, "real-optima-held-out")
    counts = [
        row["`auto` behind on"].split(" of ")
        for row in rows
        if row["Evaluations per variable"] == budget
    ]
    return " of ".join(str(sum(map(int, column))) for column in zip(*counts, strict=True))


def fronts_behind():
    label, *cells = read_table(PARETO_PAGE, "engineering")[-1].values()
    by_igd, by_volume = zip(*(cell.strip(")").split(" (") for cell in cells[1:]), strict=True)
    total = label.split(", ")[1]
    return f"{', '.join(by_igd)} {total} by IGD+, and {', '.join(by_volume)} by hypervolume"


def rows():
    point = f"[Best point](docs/{MINIMIZE_PAGE})"
    ranks = [
        (point, "Held-out real problems, 100·D evaluations", "real-held-out, 100·D"),
        ("", "The same, 1,000·D", "real-held-out, 1,000·D"),
        ("", "CEC 2011's real problems, 10,000", "cec2011, 10,000"),
        ("", "Spacecraft trajectories, 30,000 (tuned on)", "gtop, 30,000"),
    ]
    for job, work, column in ranks:
        yield [job, work, f"Mean rank of six: {beside_best_peer('real', column, min)}"]
    share = beside_best_peer("bbob", "10-D, 1,000·D", max)
    yield ["", "BBOB in 10-D, 1,000·D (tuned on other instances)", f"Share of targets: {share}"]
    yield [
        f"[All the optima](docs/{OPTIMA_PAGE})",
        "Held-out real tasks, 250 and 1,500·D",
        f"Behind shgo or multistart on {optima_behind('250')}, and {optima_behind('1,500')}",
    ]
    yield [
        f"[Pareto front](docs/{PARETO_PAGE})",
        "Held-out engineering problems, 200, 1,000 and 5,000",
        f"Behind pymoo's best on {fronts_behind()}",
    ]


def write():
    table = markdown_table(["Job", "Problems, evaluations", "The default solver"], list(rows()))
    write_block("../README.md", "headline", table)
