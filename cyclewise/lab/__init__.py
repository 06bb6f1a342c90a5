"""What the service does: ingest, decide, refit, report, replay."""
