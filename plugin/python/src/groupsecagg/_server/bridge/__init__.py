"""Starts the Java server (`child`), calls it (`relay`), and lends it Flower's Grid (`grid`)."""
