"""To and from pandas and MNE, each imported only when it is used."""
