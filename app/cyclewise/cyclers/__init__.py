"""Files in, per-cycle rows out."""
