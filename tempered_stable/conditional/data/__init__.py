"""Series, tables and the columns of a mean: how they are read, and what is required of them."""
