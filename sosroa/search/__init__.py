"""The search that turns a problem into a certificate. Not trusted."""
