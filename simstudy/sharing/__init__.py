"""What leaves a run's folder for someone else: its replicates as CSV, or all that is needed to run it again."""
