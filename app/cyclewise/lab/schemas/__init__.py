"""What goes into the lab and what comes out. The API serves these shapes as they are."""
