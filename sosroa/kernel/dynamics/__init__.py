"""What a system is, and where it rests."""
