"""Updates as symbols of the field."""
