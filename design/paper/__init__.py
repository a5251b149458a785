"""The paper's own design method and certificates. docs/paper.md maps each of its results to this code."""

from .analysis import analyse
from .conditions import existence
from .rate import RateDesign, maximise_rate
from .synthesis import PaperDesign, design_paper

__all__ = ["PaperDesign", "RateDesign", "analyse", "design_paper", "existence", "maximise_rate"]
