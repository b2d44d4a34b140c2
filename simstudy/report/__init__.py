"""Tables, figures and the page. A paper describes its own with the names exported here."""

from simstudy.report.papers.own import published_tables
from simstudy.report.recipes import Cell, Claim, Drawing, Paper, Statistic, Table, measure

__all__ = ["Cell", "Claim", "Drawing", "Paper", "Statistic", "Table", "measure", "published_tables"]
