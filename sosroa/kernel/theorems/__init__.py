"""What a certificate states, and the claims that prove it."""
