"""Published figures and findings, and how near a run comes to them."""
