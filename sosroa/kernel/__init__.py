"""All that must be trusted, and nothing else. It imports flint, numpy and the standard library."""
