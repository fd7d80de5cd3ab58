"""`least_squares` and `curve_fit`: scipy's arguments, a search, and how sure its answer is."""
