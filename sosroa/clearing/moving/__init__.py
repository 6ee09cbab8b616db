"""The search for tubes whose norm moves with the flow, and that pass through kinks."""
