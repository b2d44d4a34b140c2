"""The plots of `Results.plot`, which a report shows too."""
