"""Where chunks of replicates are computed: in this process, on joblib's workers, or on a Dask cluster."""
