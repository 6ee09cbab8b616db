"""Certificates: writing them, opening those of earlier formats, and what they tell."""
