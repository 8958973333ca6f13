"""What a client demands of a round."""
