"""The Python half of the bridge to the Java server."""
