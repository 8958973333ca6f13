"""The same secure rounds for Flower's legacy API. Start at `secure_aggregation_workflow`."""
