"""The layouts of the masked vector: one that measures, one that clips and one with noise."""
