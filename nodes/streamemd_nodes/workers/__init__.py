"""Where pipelines run: in the node's own process, in processes that it starts, or on a Dask cluster."""
