"""The patches and norms of moving tubes. They are too large to store, so a check finds them anew.

Not trusted: whatever comes of this, the kernel bounds how far it is from the truth.
"""
