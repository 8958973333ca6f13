"""The protocol in NumPy: the twin of the Java core module."""
