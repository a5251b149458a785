"""The colours of every report."""

# Okabe and Ito's palette for colour-blind readers, with its yellow last because it is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
INK = "#333333"
GREY = "#999999"


def faint(colour: str, opacity: float = 0.25) -> str:
    """`colour`, see-through. Both Plotly and Matplotlib read the result."""
    return f"{colour}{round(255 * opacity):02X}"
