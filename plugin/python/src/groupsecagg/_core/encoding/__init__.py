"""Turns an update into the vector of field symbols that is masked.

An `UpdateEncoder` reads the app's `Contribution` and fills the vector as the round's `VectorLayout`
says. The other modules are the encoders' steps.
"""
