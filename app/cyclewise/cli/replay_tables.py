"""The tables that `cyclewise replay` prints."""

from cyclewise.ages import AgeUnit
from cyclewise.cli import terminal
from cyclewise.cli.status import show_ranking
from cyclewise.cli.terminal import figure, table
from cyclewise.client.printing import printable
from cyclewise.lab.replay.comparison import Comparison
from cyclewise.lab.replay.screen import ScreenScore

FEW_ORDERS = 10
RULES_WITHOUT_FRACTION = ("sudden_death", "none")


def show(comparison: Comparison, percent: float, orders: int | None, notes: list[str], unit: AgeUnit) -> None:
    full, console = comparison.full, terminal.console()
    savings = table(
        "Rule",
        "Fraction",
        unit.label.title() if unit.is_whole else unit.label,
        "Saved",
        f"B{percent:g} error",
        "Worst",
        "Fewer cells",
        "Drift",
    )
    lives = table("Rule", "Fraction", *(f"B{p:g}" for p in full.b_lives))
    savings.add_row("no stopping", "", f"{unit.rounded(full.used_age):,.12g}")
    lives.add_row("no stopping", "", *(figure(life, unit) for life in full.b_lives.values()))
    if comparison.plain_saved is not None:
        savings.add_row(f"end at B{percent:g}", "", "", figure(comparison.plain_saved, ".1%"))
    for score in comparison.scores:
        rule = score.stopping.rule
        name = (
            rule + " + past" * score.with_past,
            "" if rule in RULES_WITHOUT_FRACTION else f"{score.stopping.fraction:g}",
        )
        shares = (score.saved, score.error, score.worst_error, score.fewer_cells_error)
        savings.add_row(
            *name,
            f"{unit.rounded(score.used_age):,.12g}",
            *(figure(s, ".1%") for s in shares),
            figure(score.drift, "+.1%"),
        )
        lives.add_row(*name, *(figure(life, unit) for life in score.b_lives.values()))
    failed = sum(cell.failed for cell in full.cells.values())
    console.print(
        f"{len(full.cells)} cells, of which {failed} failed."
        + (f" Means over {orders} orderings:" if orders else ""),
        savings,
    )
    console.print("Errors are against no stopping. 'Fewer cells' is the error from spending the")
    console.print("same cycles on fewer cells, each run to failure: a rule should beat it.")
    console.print("'Drift' is how far stopping moved the B-life of the very same cells.\n")
    console.print(f"B-lives in {unit.label}:", lives)
    advice = (
        ["So few orderings give rough errors: try --orders 20."] if orders and orders < FEW_ORDERS else []
    )
    set_aside = list(dict.fromkeys(warning for score in comparison.scores for warning in score.warnings))
    for note in notes + full.warnings + set_aside + advice:
        console.print(printable(f"Note: {note}"))


def show_screen(score: ScreenScore) -> None:
    console, stopped = terminal.console(), score.stopped
    console.print("With every cell run to its end:", style="bold")
    show_ranking(score.full.ranking.model_dump())
    console.print("\nUnder the screening rule:", style="bold")
    show_ranking(stopped.ranking.model_dump())
    savings = table("Way", "Saved")
    savings.add_row("The screening rule", figure(score.saved, ".0%"))
    savings.add_row("End when one design is left", figure(score.plain_saved, ".0%"))
    savings.add_row("One cell of each design", figure(score.single_saved, ".0%"))
    console.print(savings)
    if score.sooner is None:
        console.print("The question was never decided.")
    else:
        console.print(printable(f"It was decided {score.sooner:.0%} sooner, for {stopped.named_first}."))
    console.print(f"The final pick's life is {figure(score.regret, '.1%')} below the best.")
