"""A checker for each kind of proof."""
