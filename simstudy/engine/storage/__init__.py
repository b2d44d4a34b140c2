"""A run's folder: its manifest, and its replicates in Parquet. Reading one runs no code from it."""
