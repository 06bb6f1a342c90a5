"""What the service does, with a folder for each job. docs/development.md has their order."""
