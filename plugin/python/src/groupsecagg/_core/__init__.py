"""The client's half of the protocol in NumPy. It knows nothing of Flower.

The modules at this level are the mathematics. Each package uses only them and the packages before
it: `encoding`, `wire`, `policy`, `client`.
"""
