"""Built-in models as they run under --streams 1, so that a stored run goes on to the same bytes."""
