"""The steps of the flow. Each takes a bulletin and gives one that says more."""
