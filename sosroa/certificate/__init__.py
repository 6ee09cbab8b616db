"""What a certificate claims, its file format and its checker. Trusted."""
