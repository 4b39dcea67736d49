"""What every result shares: its base, named parameters, and its text, HTML and DataFrames."""
