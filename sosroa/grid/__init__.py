"""From a power grid's data to its classical model."""
