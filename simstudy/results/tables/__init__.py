"""Tables as a journal prints them: laid out, rounded, and written as LaTeX, Markdown, CSV or a spreadsheet."""
