"""Writing certificates, and opening those of earlier formats. Not trusted."""
