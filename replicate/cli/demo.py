"""`replicate demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from replicate.cli import options, output
from replicate.cli.smile import show


def demo(
    plot: Annotated[Path, Option(help="Where to save the figure.")] = Path("demo.png"),
    json: options.Json = False,
) -> None:
    """Price the paper's S&P 500 quotes from bundled history.

    \b
    Example:
      replicate demo --plot smile.png
    """
    import replicate as rp
    from replicate.market.paper_quotes import QUOTE_DATE, RATE

    output.announce_compilation()
    found = rp.smile(rp.sample_chain(), rp.sample_history(), rate=RATE)
    if not json:
        print("S&P 500 options from Table II of Ryabchenko, Sarykalin and Uryasev, priced from")
        print(f"the index's own history. The paper gives no date; {QUOTE_DATE} is assumed.")
    show(found, plot, json)
