"""The data: read and checked, their repeated values explained, and standardised for a search."""
