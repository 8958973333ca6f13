"""Flower and its formats: the twin of the Java flower module."""
